package release

import (
	"runtime/debug"
	"testing"
)

func TestTheBuildIsReadFromWhatGoRecords(t *testing.T) {
	checkout := []debug.BuildSetting{{Key: "vcs.revision", Value: "0123456789abcdef0123456789abcdef01234567"}}
	for _, c := range []struct {
		version  string
		settings []debug.BuildSetting
		want     Build
	}{
		{"(devel)", nil, Build{"devel", "unknown"}},
		{"v1.2.0", nil, Build{"v1.2.0", "unknown"}},
		{"v1.2.0", checkout, Build{"v1.2.0", "0123456789ab"}},
		{"v1.2.1-0.20260301120000-fedcba987654", nil, Build{"v1.2.1-0.20260301120000-fedcba987654", "fedcba987654"}},
	} {
		if got := buildOf(&debug.BuildInfo{Main: debug.Module{Version: c.version}, Settings: c.settings}); got != c.want {
			t.Errorf("%s gave %v, not %v", c.version, got, c.want)
		}
	}
}
