package lndclient

import (
	"cmp"
	"context"
	"log/slog"
	"os"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/clock"
	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

func TestSendable(t *testing.T) {
	// At 2,500 sat/kw an anchor commitment costs 2,810 sat, and its buffer 7,340.
	for name, c := range map[string]struct {
		change func(*lnrpc.Channel)
		want   ln.Msat
	}{
		"non-opener": {func(*lnrpc.Channel) {}, 490_000_000},
		"opener":     {func(c *lnrpc.Channel) { c.Initiator = true }, 485_470_000},
		"opener with a pending HTLC and a dust one": {func(c *lnrpc.Channel) {
			c.Initiator, c.PendingHtlcs = true, []*lnrpc.HTLC{{Amount: 5000}, {Amount: 100}}
		}, 485_040_000},
		"taproot opener": {func(c *lnrpc.Channel) {
			c.Initiator, c.CommitmentType = true, lnrpc.CommitmentType_SIMPLE_TAPROOT
		}, 485_860_000},
		"poor opener":       {func(c *lnrpc.Channel) { c.RemoteBalance = 10_429 }, 353_999},
		"below the reserve": {func(c *lnrpc.Channel) { c.LocalBalance = 9000 }, 0},
		"offline":           {func(c *lnrpc.Channel) { c.Active = false }, 0},
		"pending limit": {func(c *lnrpc.Channel) {
			c.LocalConstraints.MaxPendingAmtMsat, c.PendingHtlcs = 100_000_000, []*lnrpc.HTLC{{Amount: 30_000}, {Amount: 50_000, Incoming: true}}
		}, 70_000_000},
		"no slot": {func(c *lnrpc.Channel) {
			c.LocalConstraints.MaxAcceptedHtlcs, c.PendingHtlcs = 1, []*lnrpc.HTLC{{Amount: 1}}
		}, 0},
	} {
		limits := func() *lnrpc.ChannelConstraints {
			return &lnrpc.ChannelConstraints{ChanReserveSat: 10_000, DustLimitSat: 354, MaxPendingAmtMsat: 1<<64 - 1, MaxAcceptedHtlcs: 483, MinHtlcMsat: 1}
		}
		raw := &lnrpc.Channel{
			Active: true, Capacity: 1_000_000, LocalBalance: 500_000, RemoteBalance: 496_530, FeePerKw: 2500,
			CommitmentType: lnrpc.CommitmentType_ANCHORS, LocalConstraints: limits(), RemoteConstraints: limits(),
		}
		c.change(raw)
		require.Equal(t, c.want, convertChannel(raw).Sendable, name)
	}
}

func TestHistoryMergesAliasesAndRepeats(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	channel := convertChannel(&lnrpc.Channel{ChanId: 7, ZeroConfConfirmedScid: 8, AliasScids: []uint64{7, 9}})
	require.Equal(t, []ln.ChannelID{7, 8, 9}, channel.IDs)
	flow := func(ago time.Duration, amount ln.Msat) estimator.Flow {
		return estimator.Flow{Time: now.Add(-ago), Amount: amount}
	}

	h, view := newHistory(), View{Channels: []Channel{channel}}
	invoice := record{Flow: flow(time.Second, 5), channel: 8, key: recordKey{"invoice", 8, 0}}
	h.add([]record{invoice, {Flow: flow(time.Hour, -3), channel: 9}, {Flow: flow(historyWindow+1, 1), channel: 7}}, view, now)
	h.add([]record{invoice}, view, now)
	require.Equal(t, map[ln.ChannelID][]estimator.Flow{7: {flow(time.Hour, -3), flow(time.Second, 5)}}, h.flows)

	flood := make([]record, maxFlowsPerChannel)
	for i := range flood {
		flood[i] = record{Flow: estimator.Flow{Time: now, Amount: -1, Refused: true}, channel: 7}
	}
	h.add(flood, view, now)
	require.Len(t, h.flows[7], maxFlowsPerChannel)
	require.Equal(t, flow(time.Hour, -3), h.flows[7][0])
}

func TestPickCoins(t *testing.T) {
	pick := func(amount ln.Msat, taken ...string) []string {
		var coins []*lnrpc.Utxo
		for i, sat := range []int64{50_000, 200_000, 102_000} {
			coins = append(coins, &lnrpc.Utxo{AmountSat: sat, Outpoint: &lnrpc.OutPoint{TxidStr: "t", OutputIndex: uint32(i)}})
		}
		transfer, _ := pickCoins(Transfer{Amount: amount * ln.Sat, SatPerVbyte: 10}, coins, taken)
		return transfer.Coins
	}
	require.Equal(t, []string{"t:2"}, pick(90_000))
	require.Equal(t, []string{"t:1"}, pick(99_500), "the change would be dust")
	require.Equal(t, []string{"t:2", "t:0"}, pick(99_500, "t:1"))
	require.Empty(t, pick(350_000))
}

func TestTheManualListsEachFeaturesPermissions(t *testing.T) {
	var inGuide Permissions
	for i, features := range [][]Feature{{Paying, Searching, Comparing, Rebalancing}, {Onchain}, {Coalitions}} {
		page := []string{"guide", "tasks/payouts", "reference/coalition"}[i]
		text, err := os.ReadFile("../docs/" + page + ".md")
		require.NoError(t, err)
		var needed []string
		for _, feature := range features {
			needed = append(needed, inGuide.Missing(feature)...)
		}
		if i == 0 {
			inGuide = needed
		}
		require.ElementsMatch(t, needed, regexp.MustCompile(`uri:/\S+`).FindAllString(string(text), -1), page)
	}
}

func TestCheckVersion(t *testing.T) {
	for _, version := range []string{"0.19.0-beta", "0.21.2-beta", "1.0.0"} {
		require.NoError(t, checkVersion(version))
	}
	require.ErrorContains(t, checkVersion("0.18.5-beta"), "too old")
	require.ErrorContains(t, checkVersion(""), "cannot read")
}

// books serves 2,500 payments of the last days, and fails as told.
type books struct {
	lnrpc.LightningClient
	offsets []uint64
	fail    func() error
}

func (b *books) ListPayments(_ context.Context, r *lnrpc.ListPaymentsRequest, _ ...grpc.CallOption) (*lnrpc.ListPaymentsResponse, error) {
	b.offsets = append(b.offsets, r.IndexOffset)
	end := cmp.Or(r.IndexOffset, 2501)
	page := &lnrpc.ListPaymentsResponse{FirstIndexOffset: end - min(r.MaxPayments, end-1)}
	for i := page.FirstIndexOffset; i < end; i++ {
		at := time.Now().Add(time.Duration(int(i)-3000) * time.Minute).UnixNano()
		page.Payments = append(page.Payments, &lnrpc.Payment{PaymentIndex: i, CreationTimeNs: at, Status: lnrpc.Payment_SUCCEEDED, Htlcs: []*lnrpc.HTLCAttempt{
			{Status: lnrpc.HTLCAttempt_SUCCEEDED, ResolveTimeNs: at, Route: &lnrpc.Route{TotalAmtMsat: 1, Hops: []*lnrpc.Hop{{ChanId: 7}}}},
		}})
	}
	return page, b.fail()
}

func (*books) ListInvoices(context.Context, *lnrpc.ListInvoiceRequest, ...grpc.CallOption) (*lnrpc.ListInvoiceResponse, error) {
	return &lnrpc.ListInvoiceResponse{}, nil
}

func (*books) ForwardingHistory(context.Context, *lnrpc.ForwardingHistoryRequest, ...grpc.CallOption) (*lnrpc.ForwardingHistoryResponse, error) {
	return &lnrpc.ForwardingHistoryResponse{}, nil
}

func TestReadingResumesInTheNextSession(t *testing.T) {
	node, err := New(Config{Clock: clock.NewDefaultClock(), Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	defer node.Close()
	first, disconnect := context.WithCancel(t.Context())
	lnd := new(books)
	lnd.fail = func() error {
		if len(lnd.offsets) == 2 {
			disconnect()
			return first.Err()
		}
		require.Equal(t, len(lnd.offsets) <= 4, node.View().NoHistory)
		return nil
	}
	node.lightning = lnd
	s := &session{Node: node, hooks: Hooks{Paid: func(Payment) {}}}
	_, err = s.loadHistory(first)
	require.Error(t, err)
	_, err = s.loadHistory(t.Context())
	require.NoError(t, err)

	require.Equal(t, []uint64{0, 1501, 1501, 501, 0, 1501, 501}, lnd.offsets, "it goes on where it was, and then once more for the gap")
	require.False(t, node.View().OldHistory)
	require.Len(t, node.history.flows[7], 2500)
	require.True(t, slices.IsSortedFunc(node.history.flows[7], byTime))
}
