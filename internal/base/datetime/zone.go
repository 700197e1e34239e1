package datetime

import (
	"strings"
	"sync"
	"time"

	// A zone's name has to mean the same on a machine that has no database of them.
	_ "time/tzdata"
)

// zones has each zone that has been found, by its name.
var zones sync.Map

// Zone returns the zone with a name such as Europe/Rome or +02:00, or nil.
func Zone(name string) *time.Location {
	if zone, ok := zones.Load(name); ok {
		return zone.(*time.Location)
	}
	if minutes, ok := parseZone(name); ok {
		return time.FixedZone(name, int(minutes)*60)
	}
	if name == "Local" || len(name) > 64 || countLetters(name) == 0 || strings.Contains(name, "//") || strings.ContainsAny(name, ". ") {
		return nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil
	}
	zones.Store(strings.Clone(name), zone)
	return zone
}

// cutZoneName takes a zone off the end of a time, as in 10:30[Europe/Rome] or 10:30 Europe/Rome.
func cutZoneName(text string) (rest string, zone *time.Location) {
	name, inBrackets := strings.CutSuffix(text, "]")
	at := strings.LastIndexAny(name, "[ ")
	if at < 0 || inBrackets != (name[at] == '[') || !inBrackets && !strings.Contains(name[at:], "/") {
		return text, nil
	}
	zone = Zone(name[at+1:])
	if zone == nil {
		return text, nil
	}
	return text[:at], zone
}

// In returns the time read as one in a zone, unless it was written with its own. Of
// an hour that comes twice it takes the first, and one that is skipped is moved on.
func (t Time) In(zone *time.Location) Time {
	if t.Zoned || zone == nil {
		return t
	}
	offsetAt := func(micros int64) int64 {
		_, seconds := time.UnixMicro(micros).In(zone).Zone()
		return int64(seconds) * Second
	}
	for i, wall := range t.Micros {
		offset, later := offsetAt(wall-Day), offsetAt(wall+Day)
		if offsetAt(wall-offset) != offset && offsetAt(wall-later) == later {
			offset = later
		}
		t.Micros[i], t.Valid[i] = wall-offset, t.Valid[i] && InRange(wall-offset)
	}
	t.Zoned = true
	return t
}
