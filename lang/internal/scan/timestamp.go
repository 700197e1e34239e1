package scan

// The shapes of a timestamp's parts, in which 0 stands for any digit.
const (
	dateShape    = "0000-00-00"
	timeShape    = "T00:00"
	secondsShape = ":00"
)

// timestamp = "@" date ["T" hh ":" mm [":" ss ["." digits]] [zone]]
// zone      = "Z" | ("+" | "-") hh [[":"] mm]
func (s *Scanner) timestamp(start int) (Kind, string, int) {
	i, ok := s.shape(start+1, dateShape)
	if ok {
		if end, timed := s.shape(i, timeShape); timed {
			i = s.zoneEnd(s.secondsEnd(end))
		}
	}
	if !ok || wordEnd(s.text, i) > i {
		end := start + 1 + RefLength(s.text[start+1:min(start+64, len(s.text))])
		return Invalid, "expected a timestamp such as @2026-03-01 or @2026-03-01T09:30:00Z, found " +
			Excerpt(s.text[start:end]), end
	}
	return Timestamp, s.text[start+1 : i], i
}

// shape returns the end of the characters at i if they fit, and otherwise i.
func (s *Scanner) shape(i int, shape string) (int, bool) {
	for j := range len(shape) {
		c := s.at(i + j)
		if c != shape[j] && (shape[j] != '0' || !isDigit(c)) && (shape[j] != 'T' || c != 't') {
			return i, false
		}
	}
	return i + len(shape), true
}

func (s *Scanner) secondsEnd(i int) int {
	i, ok := s.shape(i, secondsShape)
	if ok && s.at(i) == '.' && isDigit(s.at(i+1)) {
		return s.digitsEnd(i + 1)
	}
	return i
}

func (s *Scanner) zoneEnd(i int) int {
	switch s.at(i) {
	case 'Z', 'z':
		return i + 1
	case '+', '-':
		for _, shape := range [...]string{"00:00", "0000", "00"} {
			// Before a dot, the digits begin a duration that is being added.
			if end, ok := s.shape(i+1, shape); ok && !isDigit(s.at(end)) && (s.at(end) != '.' || shape == "00:00") {
				return end
			}
		}
	}
	return i
}
