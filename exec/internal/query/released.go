package query

import (
	"slices"
	"strings"
)

// firstFunctions lists the functions and aggregates of the first release. A call of
// an edge type that shares its name with any later one has always been a pattern, and stays one.
const firstFunctions = ` abs acos asin atan2 avg ceil coalesce collect contains cos count day day_of_week ends_with exp floor hour
 is_email is_ipv4 is_ipv6 is_iso_date is_iso_datetime is_nan is_null is_phone is_slug is_url is_uuid length ln lower matches max
 millisecond min minute month now pow radians range replace round second sin split sqrt starts_with substring sum timestamp to_days
 to_float to_hours to_int to_milliseconds to_minutes to_seconds to_string trim type_of upper uuid year `

func isFirstFunction(name string) bool {
	return slices.Contains(strings.Fields(firstFunctions), strings.ToLower(name))
}
