package itest

import (
	"context"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/programs"
	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// payerNames gives the number of tests that can run at once, each on its own payer.
var payerNames = []string{"alice", "amir", "anna"}

var (
	build   = sync.OnceValues(func() (programs.Paths, error) { return programs.Build(context.Background(), os.Stderr) })
	network *regtest.Network
	// startWorld runs on first use, so that a run without regtest tests starts nothing.
	startWorld = sync.OnceValues(newWorld)
)

func TestMain(m *testing.M) { os.Exit(run(m)) }

func run(m *testing.M) int {
	// The tests mostly wait, so the number of cores is the wrong default.
	if err := flag.Set("test.parallel", strconv.Itoa(len(payerNames))); err != nil {
		panic(err)
	}
	flag.Parse()
	// Building first keeps a cold build out of the tests' time limit.
	if !testing.Short() && flag.Lookup("test.bench").Value.String() == "" {
		if _, err := build(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
	}
	code := m.Run()
	switch {
	case network == nil:
	case code != 0:
		network.Stop()
		fmt.Fprintln(os.Stderr, "The logs of the network are in", network.Dir)
	default:
		if err := network.Remove(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
	}
	return code
}

// world is the network that the tests share: a market, and two more payees.
type world struct {
	*regtest.Market
	idlePayers chan *regtest.Payer

	// erin has one channel, a private one from bob.
	erin *regtest.Node
	// frank has a channel from each hub, but bob has no funds in his.
	frank     *regtest.Node
	dearEntry *regtest.Channel
}

func newWorld() (*world, error) {
	ctx := context.Background()
	built, err := build()
	if err != nil {
		return nil, err
	}
	if err := dependOnSources(built); err != nil {
		return nil, err
	}
	if network, err = regtest.Start(ctx, built); err != nil {
		return nil, err
	}
	market, err := regtest.NewMarket(ctx, network, payerNames...)
	if err != nil {
		return nil, err
	}
	payees, err := network.AddNodes(ctx, "erin", "frank")
	if err != nil {
		return nil, err
	}
	w := &world{Market: market, erin: payees[0], frank: payees[1], idlePayers: make(chan *regtest.Payer, len(payerNames))}
	for _, payer := range market.Payers {
		w.idlePayers <- payer
	}
	private := &regtest.Channel{
		Opener: w.Bob, Peer: w.erin, Capacity: ln.BTC, Private: true,
		OpenerPolicy: regtest.Policy{Base: 2 * ln.Sat, PPM: 200}, PeerPolicy: regtest.LeafPolicy,
	}
	dry := &regtest.Channel{
		Opener: w.frank, Peer: w.Bob, Capacity: ln.BTC, OpenerPolicy: regtest.LeafPolicy, PeerPolicy: regtest.CheapPolicy,
	}
	w.dearEntry = &regtest.Channel{
		Opener: w.Carol, Peer: w.frank, Capacity: ln.BTC, OpenerPolicy: regtest.DearPolicy, PeerPolicy: regtest.LeafPolicy,
	}
	return w, network.Open(ctx, private, dry, w.dearEntry)
}

// dependOnSources looks at all that the programs came from. `go test` reuses a
// result until something that a test itself read changes, and it sees neither
// TestMain's reads nor the compiler's.
func dependOnSources(built programs.Paths) error {
	_ = os.Getenv("LND_BIN")
	if _, err := os.Stat(built.Lnd); err != nil {
		return err
	}
	return filepath.WalkDir(built.Root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{".git", "bin", "dist"}, entry.Name()) {
			return fs.SkipDir
		}
		return err
	})
}

func sharedWorld(t *testing.T) *world {
	t.Helper()
	if testing.Short() {
		t.Skip("-short skips the tests that run lnd")
	}
	w, err := startWorld()
	require.NoError(t, err, "starting the regtest network")
	return w
}
