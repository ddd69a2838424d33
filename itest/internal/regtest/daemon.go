package regtest

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/patiencerpc"
)

// Daemon is a patienced beside a node. Its exported fields can be changed while
// it is not running.
type Daemon struct {
	DataDir    string
	RPCAddress string
	// LndAddress is the node's address, or that of a Proxy or Tap.
	LndAddress string
	Flags      []string
	// Impatient keeps Start from waiting until lnd's history has been read.
	Impatient bool
	// Patienced and Patience are the programs: at first, the working tree's.
	Patienced, Patience string
	// Client holds the admin macaroon. Start replaces it.
	Client patiencerpc.PatienceClient

	node         *Node
	pages        []string
	macaroonPath string
	process      *process
}

// NewDaemon prepares a daemon with an empty data directory, and with only the
// lnd permissions that docs/guide.md lists.
func (n *Node) NewDaemon(ctx context.Context, flags ...string) (*Daemon, error) {
	return n.newDaemon(ctx, flags, "guide.md")
}

// NewPayoutDaemon is NewDaemon with the permissions of docs/tasks/payouts.md too.
func (n *Node) NewPayoutDaemon(ctx context.Context, flags ...string) (*Daemon, error) {
	return n.newDaemon(ctx, flags, "guide.md", "tasks/payouts.md")
}

func (n *Node) newDaemon(ctx context.Context, flags []string, pages ...string) (*Daemon, error) {
	dir, err := n.network.newDir(n.Name + "-patienced")
	if err != nil {
		return nil, err
	}
	d := &Daemon{
		DataDir: dir, LndAddress: n.RPCAddress, Flags: flags,
		Patienced: n.network.programs.Patienced, Patience: n.network.programs.Patience,
		node: n, pages: pages, macaroonPath: dir + ".macaroon",
	}
	if d.RPCAddress, err = n.network.launcher.address(ctx, dir, rpcPlane); err != nil {
		return nil, err
	}
	return d, d.Bake(ctx)
}

var documentedURI = regexp.MustCompile(`uri:(/\w+\.\w+/\w+)`)

// Bake gives the daemon a new macaroon, with the documented calls but those named.
func (d *Daemon) Bake(ctx context.Context, without ...string) error {
	n, request := d.node, &lnrpc.BakeMacaroonRequest{}
	for _, page := range d.pages {
		doc, err := os.ReadFile(filepath.Join(n.network.programs.Root, "docs", page))
		if err != nil {
			return err
		}
		for _, match := range documentedURI.FindAllSubmatch(doc, -1) {
			if method := string(match[1]); !slices.Contains(without, path.Base(method)) {
				request.Permissions = append(request.Permissions, &lnrpc.MacaroonPermission{Entity: "uri", Action: method})
			}
		}
	}
	baked, err := n.Lightning.BakeMacaroon(ctx, request)
	if err != nil {
		return fmt.Errorf("baking the macaroon of %s: %w", d.pages, err)
	}
	macaroon, err := hex.DecodeString(baked.Macaroon)
	if err != nil {
		return err
	}
	return os.WriteFile(d.macaroonPath, macaroon, 0o600)
}

// EnableREST adds --restlisten to the flags, and returns the URL that it serves.
func (d *Daemon) EnableREST(ctx context.Context) (string, error) {
	address, err := d.node.network.launcher.address(ctx, d.DataDir, rpcPlane)
	d.Flags = append(d.Flags, "--restlisten="+address)
	return "https://" + address, err
}

// Start starts the daemon and waits until it is ready. If it exits instead, the
// error holds its last words.
func (d *Daemon) Start(ctx context.Context) error {
	if err := d.Launch(ctx); err != nil {
		return err
	}
	return d.AwaitReady(ctx, true)
}

// Launch is Start, but waits only until the daemon answers.
func (d *Daemon) Launch(ctx context.Context) (err error) {
	network := d.node.network
	d.process, err = network.spawn(ctx, d.DataDir, d.Patienced, slices.Concat([]string{
		"--network=regtest", "--datadir=" + d.DataDir, "--rpclisten=" + d.RPCAddress, "--debuglevel=debug",
		"--tlsextraip=" + hostOf(d.RPCAddress),
		"--lnd.host=" + d.LndAddress, "--lnd.tlspath=" + d.node.TLSPath(), "--lnd.macaroonpath=" + d.macaroonPath,
	}, d.Flags)...)
	if err != nil {
		return err
	}
	// A new connection for each try, because gRPC's backoff takes seconds.
	return d.process.await(ctx, "patienced to listen", func(ctx context.Context) error {
		client, hangUp, err := d.Dial("admin.macaroon")
		if err != nil {
			return err
		}
		if _, err := client.GetStatus(ctx, &patiencerpc.GetStatusRequest{}); err != nil {
			hangUp()
			return err
		}
		d.Client = client
		network.onStop(hangUp)
		return nil
	})
}

// Dial makes a client with one of the daemon's macaroons.
func (d *Daemon) Dial(macaroonName string) (client patiencerpc.PatienceClient, hangUp func(), err error) {
	dir := filepath.Join(d.DataDir, "regtest")
	conn, err := dialRPC(d.RPCAddress, filepath.Join(dir, "tls.cert"), filepath.Join(dir, macaroonName))
	if err != nil {
		return nil, nil, err
	}
	return patiencerpc.NewPatienceClient(conn), func() { _ = conn.Close() }, nil
}

// AwaitReady waits until the daemon says that it is ready, or that it is not.
func (d *Daemon) AwaitReady(ctx context.Context, ready bool) error {
	return d.process.await(ctx, fmt.Sprintf("patienced to report ready=%t", ready), func(ctx context.Context) error {
		status, err := d.Client.GetStatus(ctx, &patiencerpc.GetStatusRequest{})
		if err == nil && (status.Ready != ready || ready && status.LoadingHistory && !d.Impatient) {
			return fmt.Errorf("its status is %v", status)
		}
		return err
	})
}

// Stop sends SIGTERM, and fails unless the daemon exits with status 0.
func (d *Daemon) Stop() error { return d.process.stop() }

// Kill is kill -9. It does nothing to a daemon that is not running.
func (d *Daemon) Kill() {
	if d.process != nil {
		d.process.kill()
	}
}

// Forget empties the data directory of a daemon that is not running.
func (d *Daemon) Forget() error { return os.RemoveAll(filepath.Join(d.DataDir, "regtest")) }

// LogTail is the end of the daemon's output.
func (d *Daemon) LogTail() string { return logTail(d.DataDir + ".log") }

// Command is the patience command line for this daemon, without a subcommand.
func (d *Daemon) Command() []string {
	return []string{d.Patience, "--network=regtest", "--datadir=" + d.DataDir, "--rpcserver=" + d.RPCAddress}
}

// CLIError is a run of patience that ended with a non-zero status.
type CLIError struct {
	Status int
	Stderr string
}

func (e *CLIError) Error() string {
	return fmt.Sprintf("patience exited with %d: %s", e.Status, e.Stderr)
}

// CLI runs patience and returns its standard output.
func (d *Daemon) CLI(ctx context.Context, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	command := append(d.Command(), args...)
	output, err := exec.CommandContext(ctx, command[0], command[1:]...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && ctx.Err() == nil {
		err = &CLIError{Status: exit.ExitCode(), Stderr: strings.TrimSpace(string(exit.Stderr))}
	}
	return string(output), err
}
