package itest

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
)

func TestDoctorsFixMendsAMacaroon(t *testing.T) {
	f := start(t, setup{})
	dir := t.TempDir()
	// lncli stands for the operator's own, which knows where the node is.
	paste := func(command string) {
		shell(t, dir, `lncli() { "$program" $flags "$@"; }; program=$1; shift; flags=$*; `+command, f.payer.Command()...)
	}
	documented := regexp.MustCompile(`uri:\S+`).FindAllString(repositoryFile(t, "docs/guide.md"), -1)
	paste("lncli bakemacaroon --save_to patience.macaroon " + strings.Replace(strings.Join(documented, " "), "uri:/routerrpc.Router/SendPaymentV2", "", 1))
	lacking := filepath.Join(dir, "lacking.macaroon")
	f.must(os.Rename(filepath.Join(dir, "patience.macaroon"), lacking))
	f.must(f.daemon.Stop())
	f.daemon.Flags = append(f.daemon.Flags, "--lnd.macaroonpath="+lacking)
	f.must(f.daemon.Start(f.ctx))

	report, err := f.daemon.CLI(f.ctx, "doctor")
	var failure *regtest.CLIError
	require.ErrorAs(t, err, &failure, report)
	require.Equal(t, 1, failure.Status)
	require.Regexp(t, `(?m)^failed +lnd macaroon for paying +it does not allow SendPaymentV2$`, report)
	fix := regexp.MustCompile(`To fix lnd macaroon for paying:\n +(lncli .*)`).FindStringSubmatch(report)
	require.NotNil(t, fix, report)

	paste(fix[1])
	f.must(os.Rename(filepath.Join(dir, "patience.macaroon"), lacking))
	report, err = f.daemon.CLI(f.ctx, "doctor", "--json")
	require.NoError(t, err, report)
	var diagnosis struct {
		Checks []struct{ Name, Verdict string }
	}
	f.must(json.Unmarshal([]byte(report), &diagnosis))
	for _, name := range []string{"versions", "lnd connection", "lnd macaroon for paying"} {
		require.Contains(t, diagnosis.Checks, struct{ Name, Verdict string }{name, "ok"})
	}
	f.proveAlive()

	f.line.Cut()
	f.must(f.daemon.AwaitReady(f.ctx, false))
	require.Contains(t, f.refusal("doctor"), "lnd connection")
}

func TestBashCompletesCommandsAndFlags(t *testing.T) {
	if testing.Short() {
		t.Skip("-short skips the tests that build the programs")
	}
	needTools(t, "bash")
	built, err := build()
	require.NoError(t, err)
	const script = `eval "$(patience completion bash)"
		COMP_WORDS=(patience "$@") COMP_CWORD=$#
		_patience
		printf %s "${COMPREPLY[*]}"`
	for typed, want := range map[string]string{
		"doc": "doctor", "pay lnbcrt1 --max": "--max-fee", "--network = regtest coalition le": "ledger",
		"completion ": "bash fish zsh", "import ": "", "--datadir =": "",
	} {
		args := append([]string{script, "bash"}, strings.Split(typed, " ")...)
		require.Equal(t, want, shell(t, filepath.Dir(built.Patience), `PATH=$PWD:$PATH bash -c "$@"`, args...), typed)
	}
}
