package cli

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCompletionPrintsAScriptForEachShell(t *testing.T) {
	d := newDaemon(t)
	for _, name := range shells {
		require.Contains(t, d.ok("completion", name), "patience for "+name)
	}
	d.fails(exitUsage, "not one of bash, fish, zsh", "completion", "../cli.go")
	d.fails(exitUsage, "SHELL", "completion")
}

func TestCompletingRunsNoCommand(t *testing.T) {
	t.Setenv("GO_FLAGS_COMPLETION", "1")
	d := newDaemon(t)
	for typed, want := range map[string]string{
		"doc": "doctor", "pay lnbcrt1 --max": "--max-fee", "coalition le": "ledger", "completion z": "zsh",
		"status --js": "--json", "pause": "pause", "pay lnbcrt1": "", "import ": "", "export --output ": "",
	} {
		got, _, _ := strings.Cut(strings.TrimSpace(d.ok(strings.Split(typed, " ")...)), "\t")
		require.Equal(t, want, got, typed)
	}
	require.Empty(t, d.requests)
}
