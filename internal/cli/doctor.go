package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"strings"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/textfile"
	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/internal/version"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const (
	checkPassed = patiencerpc.Diagnosis_VERDICT_OK
	checkWarns  = patiencerpc.Diagnosis_VERDICT_WARNING
	checkFailed = patiencerpc.Diagnosis_VERDICT_FAILED

	// doctorTimeout is short, because a daemon that hangs is itself a finding.
	doctorTimeout = 20 * time.Second
	sameRelease   = "install both programs from one release, and restart patienced"
)

type doctorCommand struct{}

func (*doctorCommand) run(ctx context.Context, a *app) error {
	paths, err := config.PathsFor(a.DataDir, ln.Network(strings.ToLower(a.Network)))
	if err != nil {
		return console.WithCode(err, exitUsage)
	}
	d := &doctor{app: a}
	if d.checkDataDir(paths) && d.checkCredentials(paths) {
		if err := d.checkDaemon(ctx); err != nil {
			return err
		}
	}
	if a.JSON {
		err = a.printJSON(&patiencerpc.Diagnosis{Checks: d.checks})
	} else {
		d.print()
	}
	var failures []string
	for _, check := range d.checks {
		if check.GetVerdict() == checkFailed {
			failures = append(failures, check.GetName())
		}
	}
	if len(failures) > 0 {
		return fmt.Errorf("%s failed: %s", console.Count(int64(len(failures)), "check"), strings.Join(failures, ", "))
	}
	return err
}

// doctor collects checks. Each step reports whether the next can be made.
type doctor struct {
	*app

	checks []*patiencerpc.Diagnosis_Check
}

func (d *doctor) add(name string, verdict patiencerpc.Diagnosis_Verdict, finding, fix string) {
	d.checks = append(d.checks, &patiencerpc.Diagnosis_Check{
		Name: name, Verdict: verdict, Finding: strings.ToValidUTF8(finding, "?"), Fix: strings.ToValidUTF8(fix, "?"),
	})
}

// fail takes one of the client's errors, which read "cause; what to do".
func (d *doctor) fail(name string, err error) {
	finding, fix, _ := strings.Cut(err.Error(), "; ")
	d.add(name, checkFailed, finding, cmp.Or(fix, "look at patienced's log"))
}

func (d *doctor) checkDataDir(paths config.Paths) bool {
	const name = "data directory"
	if d.TLSCertPath != "" && d.MacaroonPath != "" {
		return true // The daemon may be on another machine.
	}
	switch info, err := os.Stat(paths.Dir); {
	case errors.Is(err, fs.ErrNotExist):
		d.add(name, checkFailed, paths.Dir+" does not exist", cmp.Or(otherNetworks(paths),
			"start patienced first; or run as its user, with the --network and --datadir that it runs with"))
		return false
	case err != nil:
		d.add(name, checkFailed, err.Error(), "run as the daemon's user, and check --datadir")
		return false
	case !info.IsDir():
		d.add(name, checkFailed, paths.Dir+" is not a directory", "check --datadir")
		return false
	case info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows":
		d.add(name, checkWarns, "other users have access to "+paths.Dir, "chmod go= "+shellWord(paths.Dir))
	default:
		d.add(name, checkPassed, paths.Dir, "")
	}
	return true
}

func (d *doctor) checkCredentials(paths config.Paths) bool {
	c := &client{}
	_, certErr := c.loadCertificate(d.TLSCertPath, paths)
	if certErr != nil {
		d.fail("certificate", certErr)
	} else {
		d.add("certificate", checkPassed, c.certPath, "")
	}
	_, macaroonErr := c.loadMacaroon(d.MacaroonPath, paths, toRead)
	switch {
	case macaroonErr != nil:
		d.fail("macaroon", macaroonErr)
	case d.MacaroonPath == "" && c.macaroonPath == paths.ReadOnlyMacaroon:
		d.add("macaroon", checkWarns, "only "+c.macaroonPath+" can be read", "to pay or cancel, run as the daemon's user, or give admin.macaroon as --macaroonpath")
	default:
		d.add("macaroon", checkPassed, c.macaroonPath, "")
	}
	return certErr == nil && macaroonErr == nil
}

// checkDaemon returns only a mistake in the arguments.
func (d *doctor) checkDaemon(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, doctorTimeout)
	defer cancel()
	status, err := call(ctx, d.app, toRead, (*client).GetStatus, &patiencerpc.GetStatusRequest{})
	if errors.As(err, new(console.CodedError)) {
		return err
	}
	if err != nil {
		d.fail("daemon", err)
		return nil
	}
	d.add("daemon", checkPassed, fmt.Sprintf("it answers at %s, on %s", d.RPCServer, status.GetNetwork()), "")
	if ours := version.String(); ours == status.GetVersion() {
		d.add("versions", checkPassed, "both programs are "+ours, "")
	} else {
		d.add("versions", checkWarns, fmt.Sprintf("patience is %s, but patienced is %s", ours, status.GetVersion()), sameRelease)
	}

	diagnosis, err := call(ctx, d.app, toRead, (*client).Diagnose, &patiencerpc.DiagnoseRequest{})
	switch refusal, _ := errors.AsType[callError](err); {
	case refusal.code == codes.Unimplemented:
		d.add("diagnosis", checkFailed, "this patienced is too old to check itself", sameRelease)
	case err != nil:
		d.fail("diagnosis", err)
	}
	d.checks = append(d.checks, diagnosis.GetChecks()...)
	return nil
}

func (d *doctor) print() {
	findings := console.Untitled(console.Plain(""), console.Plain(""), console.Wrapped(""))
	for _, check := range d.checks {
		findings.Add(rpcjson.EnumName(check.GetVerdict()), check.GetName(), check.GetFinding())
	}
	d.Out.Table(findings)
	for _, check := range d.checks {
		if check.GetFix() == "" {
			continue
		}
		d.Out.Heading("To fix " + check.GetName() + ":")
		// A fix is never wrapped, so that a command can be pasted. Its comment
		// gets a line of its own, because zsh would take it for arguments.
		for part := range strings.SplitSeq(textfile.Inert(check.GetFix()), " # ") {
			d.Out.Write(console.Gap + part + "\n")
		}
	}
}
