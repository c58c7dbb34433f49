// Package release says which build of Muster is running.
package release

import (
	"fmt"
	"runtime/debug"

	"golang.org/x/mod/module"
)

// Version is what `muster --version`, the log and each report show.
func Version() string { return versionOf(debug.ReadBuildInfo()) }

// versionOf names the version and the commit, from what the go command stamps into a binary.
// A build in a checkout has the commit itself. `go install ...@REVISION` has it in its
// pseudo-version, and `go install ...@TAG` has only the tag.
func versionOf(info *debug.BuildInfo, ok bool) string {
	if !ok || info.Main.Version == "" || info.Main.Version == "(devel)" {
		return "unknown (built without -buildvcs, or outside a git checkout)"
	}
	commit, _ := module.PseudoVersionRev(info.Main.Version) // a tag has none
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			commit = setting.Value
		}
	}
	if commit == "" {
		return info.Main.Version + " (the commit with that tag)"
	}
	return fmt.Sprintf("%s (commit %.12s)", info.Main.Version, commit)
}
