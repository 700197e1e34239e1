package datetime

// detectISO is a short cut through Detect for the commonest spellings: 2026-03-01,
// and that with 09:30:00 after a T or a space, and then perhaps a Z. It passes over
// anything else, which includes 29 February.
func detectISO(text string) (t Time, ok bool) {
	const dateSize, timeSize = len("2026-03-01"), len("2026-03-01T09:30:00")
	t.Zoned = len(text) == timeSize+1 && text[timeSize] == 'Z'
	if len(text) != dateSize && len(text) != timeSize && !t.Zoned || text[4] != '-' || text[7] != '-' {
		return t, false
	}
	century, year, month, day := pairAt(text, 0), pairAt(text, 2), pairAt(text, 5), pairAt(text, 8)
	var hour, minute, second int64
	if len(text) > dateSize {
		if text[10] != 'T' && text[10] != ' ' || text[13] != ':' || text[16] != ':' {
			return t, false
		}
		hour, minute, second = pairAt(text, 11), pairAt(text, 14), pairAt(text, 17)
	}
	if century < 1 || century > 99 || year > 99 || month < 1 || month > 12 || day < 1 || day > daysIn[month-1] || hour > 23 || minute > 59 || second > 59 {
		return t, false
	}
	micros := daysSince1970(100*century+year, month, day)*Day + ((hour*60+minute)*60+second)*Second
	t.Micros, t.Valid = [2]int64{micros, micros}, [2]bool{true, true}
	return t, true
}

// daysIn has the length of each month in a year that is not a leap year.
var daysIn = [12]int64{31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31}

// pairAt returns the two digits at a place, or 100 if they are not digits.
func pairAt(text string, at int) int64 {
	tens, ones := text[at]-'0', text[at+1]-'0'
	if tens > 9 || ones > 9 {
		return 100
	}
	return int64(tens*10 + ones)
}

// daysSince1970 takes a date after the year 0. It counts years from March, so that a leap day ends one.
func daysSince1970(year, month, day int64) int64 {
	const daysTo1970 = 719_468
	months := uint64(year*12 + month - 3)
	years := months / 12
	return int64(years*365+years/4-years/100+years/400+(153*(months%12)+2)/5) + day - 1 - daysTo1970
}
