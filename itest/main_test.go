package itest

import (
	"context"
	"flag"
	"fmt"
	"os"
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
	return network.Finish(code)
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
	if err := built.DependOnSources(); err != nil {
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

func sharedWorld(t *testing.T) *world {
	t.Helper()
	if testing.Short() {
		t.Skip("-short skips the tests that run lnd")
	}
	w, err := startWorld()
	require.NoError(t, err, "starting the regtest network")
	return w
}
