package rebate

import (
	"context"
	"encoding/hex"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/coalition/ledger"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/payee/payeetest"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	debtor ln.NodeID = "debtor"
	owed             = 5000 * ln.Sat
)

var (
	creditorKey, creditorPublic = btcec.PrivKeyFromBytes([]byte("creditor"))
	creditor                    = ln.NodeID(hex.EncodeToString(creditorPublic.SerializeCompressed()))
)

// world is the creditor's lnd and the debtor's queue.
type world struct {
	t        *testing.T
	random   *rand.Rand
	now      time.Time
	routeFee ln.Msat
	payments map[ln.Hash]*store.Payment
	clerks   map[ln.NodeID]*Clerk
}

func (w *world) AddInvoice(_ context.Context, amount ln.Msat, _ string, _ time.Duration) (string, error) {
	return payeetest.Invoice(creditorKey, amount, w.now)
}

func (w *world) InvoiceState(_ context.Context, hash ln.Hash) (lndclient.InvoiceState, error) {
	switch p := w.payments[hash]; {
	case p != nil && p.State == scheduler.Paid:
		return lndclient.InvoiceSettled, nil
	case p != nil && p.State.Final():
		return lndclient.InvoiceClosed, nil
	default:
		return lndclient.InvoiceOpen, nil
	}
}

// Submit lets a payment linger, and then succeed or expire.
func (w *world) Submit(_ context.Context, req queue.Request, dryRun bool) (queue.Detail, error) {
	invoice, err := payee.ParseInvoice(req.Payee, ln.Regtest)
	require.NoError(w.t, err)
	p, known := w.payments[invoice.Hash]
	switch {
	case !known && w.routeFee > req.MaxFee.Of(invoice.Amount):
		p = &store.Payment{State: scheduler.Waiting, Reason: scheduler.Reason{Code: scheduler.CodeOverCap, Text: "too dear"}}
	case !known:
		if p = (&store.Payment{State: scheduler.Sending, Amount: invoice.Amount, Fee: w.routeFee}); !dryRun {
			w.payments[invoice.Hash] = p
		}
	case p.State == scheduler.Sending && w.random.IntN(5) == 0:
		p.State = []scheduler.State{scheduler.Paid, scheduler.Expired}[w.random.IntN(2)]
	}
	return queue.Detail{Payment: *p, Existing: known}, nil
}

func newWorld(t *testing.T, seed uint64, routeFee ln.Msat) *world {
	w := &world{
		t: t, random: rand.New(rand.NewPCG(seed, 0)), now: time.Unix(1_800_000_000, 0), routeFee: routeFee,
		payments: map[ln.Hash]*store.Payment{}, clerks: map[ln.NodeID]*Clerk{},
	}
	for _, self := range []ln.NodeID{debtor, creditor} {
		db, err := store.Open(filepath.Join(t.TempDir(), "patience.db"), ln.Regtest)
		require.NoError(t, err)
		t.Cleanup(func() { _ = db.Close() })
		require.NoError(t, db.SaveRound("member", 1, []byte{0}, false,
			[]ledger.Entry{{Time: w.now, Kind: ledger.Round, Reference: "1", Debited: debtor, Credited: creditor, Amount: owed}}))
		w.clerks[self] = New(Config{
			Coalition: config.Coalition{Members: map[ln.NodeID]string{debtor: "", creditor: ""}, Timeout: time.Second, RebateFee: units.RateFee(10_000)},
			Self:      self, Network: ln.Regtest, Node: w, Queue: w, Store: db,
		})
	}
	return w
}

// run delivers the latest message or any earlier one, and restarts clerks at random.
func (w *world) run(steps int) {
	sent := map[ln.NodeID][]wire.Envelope{}
	for range steps {
		w.now = w.now.Add(time.Second)
		for _, self := range []ln.NodeID{debtor, creditor} {
			if w.random.IntN(20) == 0 {
				w.clerks[self] = New(w.clerks[self].Config)
			}
			require.NoError(w.t, w.clerks[self].Tick(w.t.Context(), w.now))
			if sent[self] = append(sent[self], w.clerks[self].Outbox()...); len(sent[self]) > 0 {
				envelope := sent[self][len(sent[self])-1]
				if w.random.IntN(3) == 0 {
					envelope = sent[self][w.random.IntN(len(sent[self]))]
				}
				require.NoError(w.t, w.clerks[envelope.To].Handle(w.t.Context(), self, envelope.Message))
			}
		}
	}
}

func (w *world) requireSettled(want ln.Msat) {
	var paid ln.Msat
	for _, p := range w.payments {
		if p.State == scheduler.Paid {
			paid += p.Amount
		}
	}
	require.Equal(w.t, want, paid)
	for _, clerk := range w.clerks {
		balances, err := clerk.Store.Balances()
		require.NoError(w.t, err)
		require.Equal(w.t, ledger.Balances{debtor: paid - owed, creditor: owed - paid}, balances)
	}
}

func TestADebtIsPaidExactlyOnce(t *testing.T) {
	for seed := range uint64(10) {
		w := newWorld(t, seed, 50*ln.Sat)
		w.run(150)
		w.requireSettled(owed)
	}
}

func TestADebtThatIsDearToRouteIsCarried(t *testing.T) {
	w := newWorld(t, 1, 51*ln.Sat)
	w.run(50)
	w.requireSettled(0)
	require.Empty(t, w.payments)
}
