package release

import (
	"runtime/debug"
	"testing"
)

func TestVersionNamesTheCommitHoweverItWasBuilt(t *testing.T) {
	checkout := []debug.BuildSetting{{Key: "vcs.revision", Value: "0123456789abcdef0123456789abcdef01234567"}}
	for _, c := range []struct {
		version  string
		settings []debug.BuildSetting
		want     string
	}{
		{"v1.2.0", checkout, "v1.2.0 (commit 0123456789ab)"},
		{"v1.2.0+dirty", checkout, "v1.2.0+dirty (commit 0123456789ab)"},
		{"v0.0.0-20260102030405-ba9876543210", nil, "v0.0.0-20260102030405-ba9876543210 (commit ba9876543210)"},
		{"v1.2.0", nil, "v1.2.0 (the commit with that tag)"},
		{"(devel)", nil, "unknown (built without -buildvcs, or outside a git checkout)"},
	} {
		if got := versionOf(&debug.BuildInfo{Main: debug.Module{Version: c.version}, Settings: c.settings}, true); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
