// Package version names the build that is running.
package version

import (
	"cmp"
	"runtime/debug"
	"strings"
)

// shortCommit is the fewest digits to which git shortens a commit's hash.
const shortCommit = 7

// version is set by the linker:
// -X github.com/lnpatience/patience/internal/version.version=v1.2.3-0-g1a2b3c4
var version string

// String returns the version that the linker set, or else the one that Go
// derived from the repository, or else "devel". It names the commit if either
// of them knew it.
func String() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = &debug.BuildInfo{}
	}
	return describe(version, info)
}

func describe(linked string, info *debug.BuildInfo) string {
	name := cmp.Or(linked, strings.Trim(info.Main.Version, "()"), "devel")
	for _, setting := range info.Settings {
		if setting.Key != "vcs.revision" {
			continue
		}
		// At a tag, Go gives the tag alone.
		if commit := setting.Value[:min(shortCommit, len(setting.Value))]; !strings.Contains(name, commit) {
			return name + "-g" + commit
		}
	}
	return name
}
