package cli

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/internal/version"
	"github.com/lnpatience/patience/patiencerpc"
)

func sameVersion() *patiencerpc.Status {
	return &patiencerpc.Status{Version: version.String(), Network: "regtest"}
}

func TestDoctorNamesTheFaultAndItsFix(t *testing.T) {
	healthy := func(d *daemon) { d.answer(sameVersion(), &patiencerpc.Diagnosis{}) }
	for name, c := range map[string]struct {
		spoil               func(*daemon) error
		check, verdict, fix string
	}{
		"never started":  {func(d *daemon) error { return os.RemoveAll(d.paths.Dir) }, "data directory", "failed", "start patienced"},
		"other network":  {func(d *daemon) error { return os.Rename(d.paths.Dir, filepath.Join(d.dataDir, "signet")) }, "data directory", "failed", "--network signet"},
		"no certificate": {func(d *daemon) error { return os.Truncate(d.paths.TLSCert, 10) }, "certificate", "failed", "--tlscertpath"},
		"lnd's macaroon": {func(d *daemon) error { return os.WriteFile(d.paths.AdminMacaroon, []byte("x"), 0o600) }, "daemon", "failed", "not lnd's"},
		"read only":      {func(d *daemon) error { healthy(d); return os.Remove(d.paths.AdminMacaroon) }, "macaroon", "warning", "admin.macaroon"},
		"stopped":        {func(d *daemon) error { d.server.Stop(); return nil }, "daemon", "failed", "start it"},
		"other version": {func(d *daemon) error {
			d.answer(&patiencerpc.Status{Version: "v0"}, &patiencerpc.Diagnosis{})
			return nil
		}, "versions", "warning", "restart patienced"},
		"too old": {func(d *daemon) error {
			d.answer(sameVersion(), status.Error(codes.Unimplemented, ""))
			return nil
		}, "diagnosis", "failed", "one release"},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDaemon(t)
			require.NoError(t, c.spoil(d))
			r := d.run("doctor", "--json")
			var got struct {
				Checks []struct{ Name, Verdict, Fix string }
			}
			require.NoError(t, json.Unmarshal([]byte(r.stdout), &got))
			var faults []string
			for _, check := range got.Checks {
				if check.Verdict != "ok" {
					faults = append(faults, check.Name+" "+check.Verdict)
					require.Contains(t, check.Fix, c.fix)
				}
			}
			require.Equal(t, []string{c.check + " " + c.verdict}, faults)
			require.Equal(t, c.verdict == "failed", r.code == exitError, r.stderr)
		})
	}
}

func TestDoctorPrintsCommandsWhole(t *testing.T) {
	command := "lncli bakemacaroon" + strings.Repeat(" uri:/lnrpc.Lightning/GetInfo", 15)
	r := newDaemon(t).answer(sameVersion(), &patiencerpc.Diagnosis{Checks: []*patiencerpc.Diagnosis_Check{
		{Name: "lnd macaroon", Verdict: checkFailed, Finding: "\x1b[2Jlacking", Fix: command + " # and use\x1b[2J it"},
	}}).run("doctor")
	require.Contains(t, r.stdout, "To fix lnd macaroon:\n  "+command+"\n  and use")
	require.NotContains(t, r.stdout, "\x1b")
	require.Equal(t, "patience: 1 check failed: lnd macaroon\n", r.stderr)
	require.Equal(t, exitError, r.code)
}

func TestDoctorsChmodWorksOnAnyPath(t *testing.T) {
	d := newDaemon(t)
	d.dataDir = filepath.Join(t.TempDir(), "it's (here)")
	dir := filepath.Join(d.dataDir, "regtest")
	require.NoError(t, os.CopyFS(dir, os.DirFS(d.paths.Dir)))
	require.NoError(t, os.Chmod(dir, 0o755))

	_, fix, found := strings.Cut(d.answer(sameVersion(), &patiencerpc.Diagnosis{}).ok("doctor"), "To fix data directory:\n")
	require.True(t, found)
	require.NoError(t, exec.CommandContext(t.Context(), "sh", "-c", fix).Run())
	require.NotContains(t, d.answer(sameVersion(), &patiencerpc.Diagnosis{}).ok("doctor"), "To fix")
}

func TestDoctorNeedsNoDataDirectoryForARemoteDaemon(t *testing.T) {
	d := newDaemon(t)
	d.dataDir = t.TempDir()
	d.answer(sameVersion(), &patiencerpc.Diagnosis{}).ok("doctor", "--tlscertpath", d.paths.TLSCert, "--macaroonpath", d.paths.ReadOnlyMacaroon)
	d.fails(exitUsage, "HOST:PORT", "doctor", "--tlscertpath", d.paths.TLSCert, "--macaroonpath", d.paths.ReadOnlyMacaroon, "--rpcserver", "a:b")
}
