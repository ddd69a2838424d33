// Package regtest runs a throwaway Lightning network on loopback or in
// containers: one btcd, any number of lnd nodes, and patienced beside any of
// them. The end-to-end tests and the demo share it, so it returns errors and
// knows nothing of package testing.
//
// A call returns once its effect can be seen: an opened channel is active and
// in every node's graph, and moved funds have left no HTLC behind.
//
// To stage a fault:
//   - Node.Hold, HoldAll and FailOnce keep a forward in flight, or fail it.
//   - Node.RunWith(DropGossip) misses gossip, and ForwardOnly fails unknown hashes.
//   - Node.NewProxy, NewTrap and NewRelay freeze or cut a daemon's line to lnd.
//   - Node.NewTap drops, delays, repeats or alters its peer messages.
//   - Daemon.Bake takes calls out of the macaroon that it has for lnd.
//   - Node.CutOff takes a container off its peers' network.
package regtest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/lnpatience/patience/itest/internal/programs"
)

// Network owns a chain, its nodes, and the directory that holds their files.
type Network struct {
	// Dir holds every program's data, and its output as NAME.log.
	Dir      string
	programs programs.Paths
	launcher launcher
	chain    *chain

	mu       sync.Mutex
	nodes    []*Node
	channels []*Channel
	names    map[string]int
	cleanups []func()
}

// Start starts a chain without nodes, on loopback.
func Start(ctx context.Context, paths programs.Paths) (*Network, error) {
	return start(ctx, paths, func(_ context.Context, n *Network) (launcher, error) { return loopback{n}, nil })
}

func start(ctx context.Context, paths programs.Paths, newLauncher func(context.Context, *Network) (launcher, error)) (*Network, error) {
	dir, err := os.MkdirTemp("", "patience-regtest-")
	if err != nil {
		return nil, err
	}
	n := &Network{Dir: dir, programs: paths, names: map[string]int{}}
	if n.launcher, err = newLauncher(ctx, n); err == nil {
		n.chain, err = startChain(ctx, n)
	}
	if err != nil {
		return nil, errors.Join(err, n.Remove())
	}
	return n, nil
}

// Stop ends every process and leaves the files.
func (n *Network) Stop() {
	n.mu.Lock()
	cleanups := n.cleanups
	n.cleanups = nil
	n.mu.Unlock()
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
}

// Remove ends every process and deletes the files.
func (n *Network) Remove() error {
	n.Stop()
	return os.RemoveAll(n.Dir)
}

// Finish ends a run of tests, and returns its exit code. A failed run keeps its
// files. The network is nil if no test started it.
func (n *Network) Finish(code int) int {
	switch {
	case n == nil:
	case code != 0:
		n.Stop()
		fmt.Fprintln(os.Stderr, "The logs of the network are in", n.Dir)
	default:
		if err := n.Remove(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
	}
	return code
}

// Mine mines blocks and waits until every running node has them.
func (n *Network) Mine(ctx context.Context, blocks uint32) error {
	height, err := n.chain.mine(blocks)
	if err != nil {
		return err
	}
	for _, node := range n.runningNodes() {
		if err := node.awaitHeight(ctx, height); err != nil {
			return err
		}
	}
	return nil
}

func (n *Network) runningNodes() []*Node {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(n.nodes), func(node *Node) bool { return !node.up.Load() })
}

func (n *Network) onStop(cleanup func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.cleanups = append(n.cleanups, cleanup)
}

// newDir makes a directory for one program. A repeated name gets a number.
func (n *Network) newDir(name string) (string, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.names[name]++; n.names[name] > 1 {
		name = fmt.Sprintf("%s-%d", name, n.names[name])
	}
	dir := filepath.Join(n.Dir, name)
	return dir, os.Mkdir(dir, 0o700)
}

// Timeout bounds every wait. It is generous, because only failures reach it.
const Timeout = 90 * time.Second

type hopelessError struct{ error }

// Hopeless marks an error after which Await need not go on.
func Hopeless(err error) error { return hopelessError{err} }

// Await calls check until it returns nil. After Timeout it gives up, with what
// it waited for and the last complaint.
func Await(ctx context.Context, what string, check func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	var last error
	for pause := 10 * time.Millisecond; ; pause = min(pause*3/2, 200*time.Millisecond) {
		err := check(ctx)
		if err == nil {
			return nil
		}
		if errors.As(err, new(hopelessError)) {
			return fmt.Errorf("waiting for %s: %w", what, err)
		}
		if last == nil || ctx.Err() == nil {
			last = err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w: %w", what, ctx.Err(), last)
		case <-time.After(pause):
		}
	}
}
