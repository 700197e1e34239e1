package schema

import (
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ramusdb/ramus/internal/base/datetime"
)

// Formats holds the test for each name that format: accepts. A stored row has
// passed its test, so a test may only ever be loosened.
var Formats = map[string]func(string) bool{
	"email": matcher(`^[^\s@]+@[^\s@.]+(\.[^\s@.]+)+$`),
	"uuid":  matcher(`^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$`),
	"slug":  matcher(`^[a-z0-9]+(-[a-z0-9]+)*$`),
	"phone": matcher(`^\+?\(?[0-9]([ .()-]{0,2}[0-9]){6,14}$`),
	"url": func(s string) bool {
		u, err := url.Parse(s)
		return err == nil && u.Scheme != "" && u.Host != "" && !strings.Contains(s, " ")
	},
	"iso_date": func(s string) bool {
		_, err := time.Parse(time.DateOnly, s)
		return err == nil
	},
	"iso_datetime": func(s string) bool {
		return slices.ContainsFunc(isoLayouts, func(layout string) bool {
			t, err := time.Parse(layout, s)
			return err == nil && datetime.InRange(t.UnixMicro())
		})
	},
	"ipv4": func(s string) bool {
		address, err := netip.ParseAddr(s)
		return err == nil && address.Is4()
	},
	"ipv6": func(s string) bool {
		address, err := netip.ParseAddr(s)
		return err == nil && address.Is6()
	},
}

// isoLayouts are the forms of iso_datetime. Seconds may have a fraction in any of them.
var isoLayouts = []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", "2006-01-02T15:04"}

// matcher compiles its pattern on first use, to keep start-up short.
func matcher(pattern string) func(string) bool {
	compiled := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
	return func(s string) bool { return compiled().MatchString(s) }
}
