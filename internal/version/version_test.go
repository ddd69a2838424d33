package version

import (
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestVersionNamesTheCommitOnce(t *testing.T) {
	const commit = "1a2b3c4d5e6f1a2b3c4d5e6f1a2b3c4d5e6f1a2b"
	for _, c := range []struct{ linked, module, revision, want string }{
		{"v1.2.3-0-g1a2b3c4", "v1.2.3", commit, "v1.2.3-0-g1a2b3c4"},
		{"1a2b3c4-dirty", "(devel)", "", "1a2b3c4-dirty"},
		{"v9", "(devel)", commit, "v9-g1a2b3c4"},
		{"", "v1.2.3", commit, "v1.2.3-g1a2b3c4"},
		{"", "v1.2.3+dirty", commit, "v1.2.3+dirty-g1a2b3c4"},
		{"", "v0.0.0-20270115080000-1a2b3c4d5e6f", commit, "v0.0.0-20270115080000-1a2b3c4d5e6f"},
		{"", "(devel)", "", "devel"},
		{"", "", "", "devel"},
	} {
		info := &debug.BuildInfo{Main: debug.Module{Version: c.module}}
		if c.revision != "" {
			info.Settings = []debug.BuildSetting{{Key: "vcs", Value: "git"}, {Key: "vcs.revision", Value: c.revision}}
		}
		require.Equal(t, c.want, describe(c.linked, info))
	}
}
