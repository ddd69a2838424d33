// Package version names the build that is running.
package version

import "runtime/debug"

// version is set by the linker:
// -X github.com/lnpatience/patience/internal/version.version=v1.2.3
var version string

// String returns the version that the linker set, or else the one that Go
// derived from the repository, or else "devel".
func String() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
