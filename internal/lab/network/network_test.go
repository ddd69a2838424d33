package network

import (
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/files/describegraph"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/internal/lab/traffic"
	"github.com/lnpatience/patience/ln"
)

// Only a test can make virtual time, so `make bench-network` runs TestNetwork.
var (
	out      = flag.String("out", "", "the JSON file to write")
	file     = flag.String("graph", "", "the output of lncli describegraph; by default the snapshot in $PATIENCE_DATA")
	seed     = flag.Uint64("seed", 2, "draws the payments and the worlds")
	payments = flag.Int("payments", 200, "in each world")
	amount   = flag.Int64("amount", 500_000, "in sat")
	paid     = flag.String("payee", string(Invoice), "invoice, keysend or rebalance")
	kinds    = flag.String("worlds", "uniform,bimodal,priced", "between commas")
	redraws  = flag.String("redraw", "1,7", "in days, between commas")
	policies = flag.String("policies", "lnd,lnd-cheap,lnd-rising,patience,patience-now,open,hindsight", "for payments that start with no knowledge")
	payees   = flag.String("to", "any", "any, or in a traffic world sinks")
	stream   = flag.Int("stream", 0, "in a traffic world, how many of the payments each node makes within an hour, to three payees")
	cache    = flag.String("cache", "", "the folder that keeps traffic and the baselines' results between runs")
	learners = flag.String("learners", "lnd-cheap,patience,open", "the policies for one node that keeps what it learns")
)

// bench is a seed's payments in one world.
type bench struct {
	world
	amount   ln.Msat
	payments int
	// stream, unless zero, is how many of them each node makes.
	stream int
	// key names all else that a result depends on.
	key string
}

// rows gives each payment or stream a node of its own or, to learn, all of them one.
func (b bench) rows(t *testing.T, learn bool, policies ...Policy) []Row {
	random, draw, each, unit := rand.New(rand.NewPCG(b.seed, 1)), newTrial, 1, 1
	if learn {
		random, each = rand.New(rand.NewPCG(b.seed, 2)), b.payments
	} else if b.stream > 0 {
		draw, each, unit = newStream, b.stream, b.stream
	}
	trials := make([]trial, b.payments/each)
	for i := range trials {
		var err error
		trials[i], err = draw(b.world, random, b.amount, each)
		require.NoError(t, err)
	}
	rows := make([]Row, len(policies))
	for i, policy := range policies {
		dir := *cache
		if policy.ours() {
			dir = ""
		}
		key := fmt.Sprintln(b.key, b.kind, b.redraw, b.seed, b.payee, b.amount, b.payments, b.stream, learn, policy)
		run, err := cached(dir, key, func() (run, error) { return runAll(t, trials, policy) })
		require.NoError(t, err)
		if learn {
			policy += learning
		}
		rows[i] = newRow(b.world, policy, run, trials[0].payments[0].cap(), unit)
	}
	return rows
}

func runAll(t *testing.T, trials []trial, policy Policy) (run, error) {
	each, before := len(trials[0].payments), cpuTime(t)
	results := make([]result, len(trials)*each)
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, trial := range trials {
		group.Go(func() (err error) {
			synctest.Test(t, func(t *testing.T) {
				var some []result
				some, err = trial.run(policy, t.TempDir())
				copy(results[i*each:], some)
			})
			return err
		})
	}
	err := group.Wait()
	return run{results, cpuTime(t) - before}, err
}

func cpuTime(t *testing.T) time.Duration {
	var usage syscall.Rusage
	require.NoError(t, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

const learning = "-learning"

func readGraph(t testing.TB) []graph.Channel {
	channels, source, err := routebench.Channels()
	if *file != "" {
		source = *file
		channels, err = describegraph.ReadFile(*file)
	}
	require.NoError(t, err)
	fmt.Printf("The graph is %s. The balances are simulated.\n", source)
	return channels
}

func load(t testing.TB, channels []graph.Channel, payee Payee, amount ln.Msat, seed uint64) *topology {
	topology, err := newTopology(channels, payee, amount, seed)
	require.NoError(t, err)
	fmt.Printf("Each %s is for %s, with seed %d.\n", payee, amount, seed)
	return topology
}

func list[Item ~string](text string) (items []Item) {
	for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' }) {
		if item != "none" {
			items = append(items, Item(item))
		}
	}
	return items
}

// needSnapshot is for a test whose bounds were set on the mainnet snapshot.
func needSnapshot(t *testing.T) {
	if testing.Short() {
		t.Skip("-short skips the simulated network")
	}
	if os.Getenv("PATIENCE_DATA") == "" {
		t.Skip("PATIENCE_DATA does not name the folder with the mainnet snapshot")
	}
}

// A seeded handful of payments, so that a change that loses the saving fails a test.
func TestThePricedWorldIsPaidForLessThanByLnd(t *testing.T) {
	needSnapshot(t)
	b := bench{world: world{kind: Priced, redraw: 7 * day, seed: 100}, amount: 500_000 * ln.Sat, payments: 12}
	b.topology = load(t, readGraph(t), Keysend, b.amount, b.seed)
	rows := b.rows(t, false, Patience, Lnd, LndCheap, Hindsight)
	require.NoError(t, printRows(t.Output(), rows, Patience))
	ours, plain, cheap, hindsight := rows[0], rows[1], rows[2], rows[3]
	require.Zero(t, ours.Missed)
	require.Less(t, ours.Fee, 0.35*plain.Fee)
	require.Less(t, ours.Fee, 0.7*cheap.Fee)
	require.LessOrEqual(t, ours.HTLCs, 100.0)
	require.GreaterOrEqual(t, ours.Fee, hindsight.Fee, "the daemon must not beat one who knows everything")
}

func TestLargePaymentsAreSplitForLessThanByLnd(t *testing.T) {
	needSnapshot(t)
	b := bench{world: world{kind: Bimodal, redraw: 7 * day, seed: 100}, amount: 2_000_000 * ln.Sat, payments: 10}
	b.topology = load(t, readGraph(t), Invoice, b.amount, b.seed)
	rows := b.rows(t, false, Patience, Lnd, LndCheap)
	require.NoError(t, printRows(t.Output(), rows, Patience))
	ours, plain, cheap := rows[0], rows[1], rows[2]
	require.Zero(t, ours.Missed)
	require.Less(t, ours.Fee, 0.35*plain.Fee)
	require.Less(t, ours.Fee, 0.6*cheap.Fee)
	require.LessOrEqual(t, ours.HTLCs, 300.0)
}

func TestNetwork(t *testing.T) {
	if *out == "" {
		t.Skip("`make bench-network OUT=FILE` runs it")
	}
	require.Positive(t, *payments, "PAYMENTS")
	require.True(t, *amount > 0 && *amount <= int64(ln.BTC/ln.Sat), "AMOUNT must be from 1 to 100,000,000 sat")
	require.Subset(t, slices.AppendSeq([]Kind{Uniform, Bimodal, Priced}, maps.Keys(paces)), list[Kind](*kinds), "WORLDS")
	require.Contains(t, []Payee{Invoice, Keysend, Rebalance}, Payee(*paid), "PAYEE")
	require.NoError(t, os.WriteFile(*out, []byte("[]\n"), 0o644))
	require.Contains(t, []string{"any", "sinks"}, *payees, "TO")
	require.True(t, *stream == 0 || *stream > 0 && *payments%*stream == 0, "PAYMENTS must be a multiple of STREAM")
	for _, kind := range list[Kind](*kinds) {
		_, moved := paces[kind]
		require.True(t, *stream == 0 || moved && Payee(*paid) != Rebalance, "STREAM needs a traffic world, and an invoice or a keysend")
		require.True(t, kind != TrafficHinted || Payee(*paid) == Invoice, "%s needs PAYEE=invoice, since only an invoice carries route hints", kind)
	}
	channels := readGraph(t)
	described, err := json.Marshal(channels)
	require.NoError(t, err)
	graphKey := fmt.Sprintf("%x", sha256.Sum256(described))
	topology := load(t, channels, Payee(*paid), ln.Msat(*amount)*ln.Sat, *seed)

	var all []Row
	for _, kind := range list[Kind](*kinds) {
		first := world{topology: topology, kind: kind, seed: *seed}
		if kind == TrafficFees {
			first.topology = load(t, withInboundFees(channels, *seed), Payee(*paid), ln.Msat(*amount)*ln.Sat, *seed)
		}
		for _, w := range worlds(t, first, channels, graphKey) {
			b := bench{w, ln.Msat(*amount) * ln.Sat, *payments, *stream, graphKey + judgeVersion() + *payees}
			for learn, chosen := range [][]Policy{list[Policy](*policies), list[Policy](*learners)} {
				if len(chosen) > 0 {
					rows := b.rows(t, learn == 1, chosen...)
					require.NoError(t, printRows(os.Stdout, rows, []Policy{Patience, Patience + learning}[learn]))
					all = slices.Concat(all, rows)
				}
			}
			document, err := json.Marshal(all)
			require.NoError(t, err)
			require.NoError(t, os.WriteFile(*out, append(document, '\n'), 0o644))
		}
	}
}

// worlds gives one for each REDRAW, or the one that traffic makes.
func worlds(t *testing.T, w world, channels []graph.Channel, graphKey string) (all []world) {
	pace, moved := paces[w.kind]
	if !moved {
		require.Equal(t, "any", *payees, "only a traffic world has sinks")
		for _, text := range list[string](*redraws) {
			days, err := strconv.Atoi(text)
			require.True(t, err == nil && days > 0 && days <= 365, "REDRAW must list days from 1 to 365")
			w.redraw = time.Duration(days) * day
			all = append(all, w)
		}
		return all
	}
	var err error
	w.redraw = 7 * day
	w.record, err = cached(*cache, fmt.Sprintln(graphKey, traffic.Version(), pace, w.seed), func() (*traffic.Record, error) {
		return traffic.Generate(channels, pace, w.seed), nil
	})
	require.NoError(t, err)
	if printRefills(os.Stdout, w.record, channels); *payees == "sinks" {
		w, err = w.toSinks()
		require.NoError(t, err)
	}
	if w.kind == TrafficHinted {
		w, err = w.behindHints(ln.Msat(*amount) * ln.Sat)
		require.NoError(t, err)
	}
	return []world{w}
}
