package network

import (
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/internal/files/describegraph"
	"github.com/lnpatience/patience/internal/lab/routebench"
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
	learners = flag.String("learners", "lnd-cheap,patience,open", "the policies for one node that keeps what it learns")
)

// bench is a seed's payments in one world.
type bench struct {
	world
	amount   ln.Msat
	payments int
}

// rows gives each payment a node of its own or, to learn, all of them one.
func (b bench) rows(t *testing.T, learn bool, policies ...Policy) []Row {
	random, each := rand.New(rand.NewPCG(b.seed, 1)), 1
	if learn {
		random, each = rand.New(rand.NewPCG(b.seed, 2)), b.payments
	}
	trials := make([]trial, b.payments/each)
	for i := range trials {
		var err error
		trials[i], err = newTrial(b.world, random, b.amount, each)
		require.NoError(t, err)
	}
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	results := make([][]result, len(policies))
	for p, policy := range policies {
		results[p] = make([]result, b.payments)
		for i, trial := range trials {
			group.Go(func() (err error) {
				synctest.Test(t, func(t *testing.T) {
					var some []result
					some, err = trial.run(policy, t.TempDir())
					copy(results[p][i*each:], some)
				})
				return err
			})
		}
	}
	require.NoError(t, group.Wait())
	rows := make([]Row, len(policies))
	for p, policy := range policies {
		if learn {
			policy += learning
		}
		rows[p] = newRow(b.world, policy, results[p], trials[0].payments[0].cap())
	}
	return rows
}

const learning = "-learning"

func load(t testing.TB, payee Payee, amount ln.Msat, seed uint64) *topology {
	channels, source, err := routebench.Channels()
	if *file != "" {
		source = *file
		channels, err = describegraph.ReadFile(*file)
	}
	require.NoError(t, err)
	topology, err := newTopology(channels, payee, amount, seed)
	require.NoError(t, err)
	fmt.Printf("Each %s is for %s, with seed %d on %s. The balances are simulated.\n", payee, amount, seed, source)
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
	b.topology = load(t, Keysend, b.amount, b.seed)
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
	b.topology = load(t, Invoice, b.amount, b.seed)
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
	require.Subset(t, []Kind{Uniform, Bimodal, Priced}, list[Kind](*kinds), "WORLDS")
	require.Contains(t, []Payee{Invoice, Keysend, Rebalance}, Payee(*paid), "PAYEE")
	require.NoError(t, os.WriteFile(*out, []byte("[]\n"), 0o644))
	b := bench{amount: ln.Msat(*amount) * ln.Sat, payments: *payments}
	b.topology, b.seed = load(t, Payee(*paid), b.amount, *seed), *seed
	var all []Row
	for _, b.kind = range list[Kind](*kinds) {
		for _, text := range list[string](*redraws) {
			days, err := strconv.Atoi(text)
			require.True(t, err == nil && days > 0 && days <= 365, "REDRAW must list days from 1 to 365")
			b.redraw = time.Duration(days) * day
			if chosen := list[Policy](*policies); len(chosen) > 0 {
				rows := b.rows(t, false, chosen...)
				require.NoError(t, printRows(os.Stdout, rows, Patience))
				all = slices.Concat(all, rows)
			}
			if chosen := list[Policy](*learners); len(chosen) > 0 {
				rows := b.rows(t, true, chosen...)
				require.NoError(t, printRows(os.Stdout, rows, Patience+learning))
				all = slices.Concat(all, rows)
			}
			document, err := json.Marshal(all)
			require.NoError(t, err)
			require.NoError(t, os.WriteFile(*out, append(document, '\n'), 0o644))
		}
	}
}
