package itest

import (
	"errors"
	"fmt"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/programs"
	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// halvesFee is for half of the shop's amount through each hub.
const halvesFee = (34 + 520) * ln.Sat

func TestSplit(t *testing.T) {
	w := newTown(t)
	for _, test := range []struct {
		name string
		run  func(town)
	}{
		{"a cheap hop's max_htlc", town.cheapHopWithALimit},
		{"a part fails", town.partFails},
		{"killed between parts", town.killedBetweenParts},
		{"killed, and then the only part fails", town.killedAndThePartFails},
		{"lnd killed with parts in flight", town.lndKilledWithParts},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(w.open(t, twoHubs)) })
	}
	t.Run("a release killed between parts", func(t *testing.T) {
		eachRelease(t, 1, func(t *testing.T, release programs.Release) { w.open(t, twoHubs).releaseKilledBetweenParts(release) })
	})
}

func (w town) awaitPaidInParts(fee ln.Msat, id string, invoice regtest.Invoice) {
	w.t.Helper()
	record := w.awaitPaid(id, invoice)
	require.Equal(w.t, fee.String(), ln.Msat(record.FeeMsat).String(), history(w.get(id)))
	require.Len(w.t, settledParts(record), 2)
}

func (w town) cheapHopWithALimit() {
	limit := func(most ln.Msat) {
		w.must(w.links["hub-shop"].SetPolicy(w.ctx, w.hub, regtest.Policy{PPM: twoHubs["hub-shop"], MaxHTLC: most}))
	}
	w.daemon.Kill()
	limit(250_000 * ln.Sat)
	defer limit(townBalance)
	w.must(w.daemon.Start(w.ctx))
	preview, err := w.daemon.CLI(w.ctx, "pay", w.bill(w.shop).Text, "--dry-run")
	w.must(err)
	require.Regexp(w.t, `68 .*in 2 parts`, preview)
	for _, released := range []bool{false, true} {
		if released {
			w.releasedMacaroon()
		}
		for _, most := range []string{"2000", "500"} {
			invoice := w.bill(w.shop)
			w.awaitPaidInParts(68*ln.Sat, w.fixture.pay(invoice, "--max-fee", most).ID, invoice)
		}
	}
}

// inHalves leaves our channel to the hub enough for half of an invoice.
func (w town) inHalves() regtest.Invoice {
	own := w.links["us-hub"]
	w.must(own.SetBalance(w.ctx, w.us, 300_000*ln.Sat))
	w.eventually("the daemon to see the balance", func() error {
		if sendable := w.sendable()[own.ID.String()]; sendable < 201_000*ln.Sat || sendable > 225_000*ln.Sat {
			return fmt.Errorf("it sees %s", sendable)
		}
		return nil
	})
	return w.bill(w.shop)
}

func (w town) payAtOnce(invoice regtest.Invoice) string {
	return w.pay(invoice, "--target-fee", "2000")
}

func (w town) partFails() {
	invoice := w.inHalves()
	w.hub.FailOnce(invoice)
	id := w.payAtOnce(invoice)
	record := w.awaitPaid(id, invoice)
	require.EqualValues(w.t, 1, w.get(id).Attempts)
	require.Greater(w.t, len(settledParts(record)), 1)
	require.Greater(w.t, ln.Msat(record.FeeMsat), halvesFee)
	export, err := w.daemon.CLI(w.ctx, "attempts", id)
	w.must(err)
	require.Contains(w.t, export, "false,200000000,34000,empty,1,")
}

// killWithOnePartOut kills the daemon once the part through the hub has left, and the
// other is on disk but has not reached lnd.
func (w town) killWithOnePartOut(invoice regtest.Invoice) string {
	address, sprung, err := w.us.NewTrap(w.ctx, func(route *lnrpc.Route) bool {
		return regtest.IsPart(route) && route.Hops[0].PubKey == string(w.dear.ID)
	})
	w.must(err)
	w.daemon.Kill()
	w.daemon.LndAddress = address
	w.must(w.daemon.Start(w.ctx))
	id := w.payAtOnce(invoice)
	w.eventually("one part to leave, and one to be swallowed", func() error {
		select {
		case <-sprung:
			if len(w.record(invoice).GetHtlcs()) == 1 {
				return nil
			}
		default:
		}
		return errors.New(history(w.get(id)))
	})
	w.daemon.Kill()
	w.daemon.LndAddress = w.us.RPCAddress
	return id
}

func (w town) killedBetweenParts() {
	invoice := w.inHalves()
	id := w.killWithOnePartOut(invoice)
	w.must(w.daemon.Start(w.ctx))
	w.awaitSetCompleted(id, invoice)
}

func (w town) awaitSetCompleted(id string, invoice regtest.Invoice) {
	require.LessOrEqual(w.t, ln.Msat(w.awaitPaid(id, invoice).FeeMsat), halvesFee)
	require.EqualValues(w.t, 1, w.get(id).Attempts, "the part that the payee held was used")
}

func (w town) killedAndThePartFails() {
	invoice := w.inHalves()
	hold := w.holdAt(w.hub, invoice)
	w.hub.FailOnce(invoice)
	id := w.killWithOnePartOut(invoice)
	hold.Release()
	w.eventually("lnd to wait for parts that nobody sends", func() error {
		if record := w.record(invoice); record.Status != lnrpc.Payment_IN_FLIGHT || record.Htlcs[0].Status != lnrpc.HTLCAttempt_FAILED {
			return fmt.Errorf("it has %v", record)
		}
		return nil
	})
	punished := w.punished()
	w.must(w.daemon.Start(w.ctx))
	w.awaitPaid(id, invoice)
	require.Greater(w.t, w.get(id).Attempts, int64(1))
	require.Subset(w.t, punished, w.punished(), "ending the payment must cost no channel its name")
}

func (w town) lndKilledWithParts() {
	invoice := w.inHalves()
	holds := []*regtest.Hold{w.holdAt(w.hub, invoice), w.holdAt(w.dear, invoice)}
	id := w.payAtOnce(invoice)
	w.must(errors.Join(holds[0].Await(w.ctx), holds[1].Await(w.ctx)))
	w.us.Kill()
	w.await(id, sending, "lnd_unavailable")
	w.must(w.us.Start(w.ctx))
	// A hub fails an HTLC whose sender is not connected.
	w.must(errors.Join(w.links["us-hub"].AwaitHTLCs(w.ctx, 1), w.links["us-dear"].AwaitHTLCs(w.ctx, 1)))
	for _, hold := range holds {
		hold.Release()
	}
	w.awaitPaidInParts(halvesFee, id, invoice)
	require.EqualValues(w.t, 1, w.get(id).Attempts)
}
