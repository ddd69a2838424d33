package coalition

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// transfers gives, for each payment that a round paid, what its owner owes the
// others for it. Any other payment must have been released.
type transfers map[*payment]ln.Msat

// asPlanned is the paper's settlement.
func (f *fixture) asPlanned() transfers {
	return transfers{f.x0: 464 * cent, f.x1: -544 * cent, f.x2: 80 * cent, f.x3: 0}
}

// afterTwoLegs is the settlement if only X2 and X1 run. X2 gains 1.2 coins, which
// make good X1's loss of 0.8, and they divide the rest as 0.4 to 4.64.
func (f *fixture) afterTwoLegs() transfers {
	owed := 120*cent - 40*cent*40/504
	return transfers{f.x2: owed, f.x1: -owed}
}

// books is what lnd's records say of each member.
type books struct {
	// rebates is what it has paid the others, less what it has received.
	rebates, rebateFees map[*regtest.Node]ln.Msat
}

// audit waits until all is paid and settled, and checks it against lnd's records.
// The nodes in defaulting pay no rebates.
func (f *fixture) audit(want transfers, defaulting ...*regtest.Node) books {
	f.t.Helper()
	f.awaitPaid(f.payments...)
	owed := map[*regtest.Node]ln.Msat{}
	for _, p := range f.payments {
		transfer := f.auditTransfer(p, want)
		f.auditPayment(p, transfer)
		owed[p.From] += transfer
	}
	f.awaitLedgers(defaulting)
	f.awaitIdleChannels()
	b := f.auditRebates()
	for _, member := range f.Members() {
		require.Equal(f.t, owed[member], b.rebates[member]-f.balance(member), "%s's rebates and standing debt", member.Name)
		require.Equal(f.t, b.rebateFees[member], ln.Msat(f.status(member).RebateFeesMsat), "%s's fees for rebates", member.Name)
	}
	return b
}

// auditTransfer returns the transfer that p's owner has booked for it.
func (f *fixture) auditTransfer(p *payment, want transfers) ln.Msat {
	f.t.Helper()
	wanted, ran := want[p]
	if !ran {
		require.Equal(f.t, "released", f.get(p).Coalition, p.Name)
		if len(want) > 0 && slices.Contains(f.payments[:4], p) {
			// Its owner may still have debts to hear of.
			f.awaitRound(p, settled)
		}
		return 0
	}
	require.Equal(f.t, "offered", f.get(p).Coalition, "%s: %v", p.Name, f.get(p).History)
	legs := f.awaitRound(p, settled).Legs
	leg := legs[slices.IndexFunc(legs, func(leg *patiencerpc.Round_Leg) bool { return leg.PaymentId == p.id })]
	require.Equal(f.t, patiencerpc.LegOutcome_LEG_OUTCOME_PAID, leg.Outcome, p.Name)
	require.Equal(f.t, f.record(p).FeeMsat, leg.CostMsat, p.Name)
	require.InDelta(f.t, int64(wanted), leg.TransferMsat, 1, "the transfer for %s, to within rounding", p.Name)
	return ln.Msat(leg.TransferMsat)
}

func (f *fixture) auditPayment(p *payment, transfer ln.Msat) {
	f.t.Helper()
	record := f.record(p)
	require.Equal(f.t, lnrpc.Payment_SUCCEEDED, record.GetStatus(), p.Name)
	require.Equal(f.t, record.FeeMsat, f.get(p).FeeMsat, p.Name)
	require.LessOrEqual(f.t, ln.Msat(record.FeeMsat)+max(0, transfer), p.cap, "the fee and transfer of %s", p.Name)
	f.requireReceivedOnce(p.invoice)
}

func (f *fixture) requireReceivedOnce(invoice regtest.Invoice) {
	f.t.Helper()
	received, err := invoice.Record(f.ctx)
	f.must(err)
	require.Equal(f.t, lnrpc.Invoice_SETTLED, received.State)
	var total ln.Msat
	for _, htlc := range received.Htlcs {
		total += ln.Msat(htlc.AmtMsat)
	}
	require.Equal(f.t, invoice.Amount, total, "the sum of all HTLCs that reached %s", invoice.Payee.Name)
}

func (f *fixture) ledger(member *regtest.Node) *patiencerpc.Ledger {
	f.t.Helper()
	ledger, err := f.daemons[member].Client.GetLedger(f.ctx, &patiencerpc.GetLedgerRequest{})
	f.must(err)
	return ledger
}

// accounts checks that a member's accounts sum to zero.
func (f *fixture) accounts(member *regtest.Node) map[ln.NodeID]ln.Msat {
	f.t.Helper()
	accounts := map[ln.NodeID]ln.Msat{}
	var sum ln.Msat
	for _, account := range f.ledger(member).Accounts {
		accounts[ln.NodeID(account.NodeId)] = ln.Msat(account.BalanceMsat)
		sum += ln.Msat(account.BalanceMsat)
	}
	require.Zero(f.t, sum, "the sum of %s's accounts", member.Name)
	return accounts
}

// balance is what the others owe a member, by its own ledger.
func (f *fixture) balance(member *regtest.Node) ln.Msat { return f.accounts(member)[member.ID] }

// entry is what both sides of a ledger entry must agree on.
type entry struct {
	kind, reference, debited, credited string
	amount                             ln.Msat
}

func (f *fixture) entries(member *regtest.Node) map[entry]int {
	counts := map[entry]int{}
	for _, e := range f.ledger(member).Entries {
		counts[entry{e.Kind, e.Reference, e.Debited, e.Credited, ln.Msat(e.AmountMsat)}]++
	}
	return counts
}

// awaitLedgers waits until debts are paid, and each entry stands once in the
// ledgers of both its sides.
func (f *fixture) awaitLedgers(defaulting []*regtest.Node) {
	f.t.Helper()
	f.eventually("the ledgers to agree, and debts to be paid", func() error {
		for _, member := range f.Members() {
			for _, other := range f.Members() {
				if other == member {
					continue
				}
				debt := f.accounts(member)[other.ID]
				if claim := -f.accounts(other)[member.ID]; claim != debt || debt > 0 && !slices.Contains(defaulting, member) {
					return fmt.Errorf("%s owes %s %s, which claims %s: %v", member.Name, other.Name, debt, claim, f.status(member).Members)
				}
			}
		}
		return nil
	})
	for _, member := range f.Members() {
		for e, count := range f.entries(member) {
			require.Equal(f.t, 1, count, "%+v at %s", e, member.Name)
			require.Contains(f.t, f.entries(f.member(e.debited)), e)
			require.Contains(f.t, f.entries(f.member(e.credited)), e)
		}
	}
}

func (f *fixture) member(id string) *regtest.Node {
	f.t.Helper()
	i := slices.IndexFunc(f.Members(), func(member *regtest.Node) bool { return string(member.ID) == id })
	require.GreaterOrEqual(f.t, i, 0, "%s is not a member", id)
	return f.Members()[i]
}

// auditRebates checks that all else that a member's lnd has paid is a rebate in
// the ledgers, and that each rebate there was paid.
func (f *fixture) auditRebates() books {
	f.t.Helper()
	b := books{map[*regtest.Node]ln.Msat{}, map[*regtest.Node]ln.Msat{}}
	for _, member := range f.Members() {
		var paid []entry
		for _, record := range f.sent(member) {
			offered := slices.ContainsFunc(f.payments, func(p *payment) bool { return p.invoice.Hash.String() == record.PaymentHash })
			if offered || record.Status == lnrpc.Payment_FAILED {
				continue
			}
			require.Equal(f.t, lnrpc.Payment_SUCCEEDED, record.Status)
			hops := record.Htlcs[0].Route.Hops
			creditor, amount := f.member(hops[len(hops)-1].PubKey), ln.Msat(record.ValueMsat)
			hash, err := hex.DecodeString(record.PaymentHash)
			f.must(err)
			f.requireReceivedOnce(regtest.Invoice{Payee: creditor, Hash: ln.Hash(hash), Amount: amount})
			require.LessOrEqual(f.t, ln.Msat(record.FeeMsat), amount/4, "the fee of a rebate")
			paid = append(paid, entry{"rebate", record.PaymentHash, string(creditor.ID), string(member.ID), amount})
			b.rebates[member] += amount
			b.rebates[creditor] -= amount
			b.rebateFees[member] += ln.Msat(record.FeeMsat)
		}
		booked := slices.DeleteFunc(slices.Collect(maps.Keys(f.entries(member))), func(e entry) bool {
			return e.kind != "rebate" || e.credited != string(member.ID)
		})
		require.ElementsMatch(f.t, paid, booked, "the rebates in %s's lnd, and in its ledger", member.Name)
	}
	return b
}
