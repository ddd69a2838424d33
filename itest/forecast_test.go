package itest

import (
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

func TestOwnForecastIsScoredWhenItsTimeIsUp(t *testing.T) {
	f := start(t, setup{})
	// The forecast needs a history, and the balance must have settled before it.
	before := f.sendable()[f.payer.Cheap.ID.String()]
	f.must(f.payer.Cheap.SetBalance(f.ctx, f.payer.Node, regtest.DryBalance+1000*ln.Sat))
	f.eventually("the inflow to show", func() error {
		if now := f.sendable()[f.payer.Cheap.ID.String()]; now == before || f.status().HistoryEvents == 0 {
			return fmt.Errorf("the channel can send %s", now)
		}
		return nil
	})
	invoice := f.invoice()
	id := f.queue(invoice, "--within", "20s")
	f.refill()
	f.awaitPaidFor(cheapFee, id, invoice)

	var record *patiencerpc.ForecastRecord
	f.eventually("the forecast to be scored", func() error {
		if record = f.status().ForecastRecord; record.Scored == 0 {
			return fmt.Errorf("%d are pending", record.Pending)
		}
		return nil
	})
	require.Equal(t, []int64{1, 1}, []int64{record.Scored, record.Happened})
	require.InDelta(t, (1-record.Expected)*(1-record.Expected), record.GetBrier(), 1e-9)

	stream, err := f.daemon.Client.ListFlows(f.ctx, &patiencerpc.ListFlowsRequest{})
	f.must(err)
	var amounts []ln.Msat
	for {
		channel, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			break
		}
		f.must(err)
		for _, flow := range channel.Flows {
			if channel.ChannelId == f.payer.Cheap.ID.String() {
				amounts = append(amounts, ln.Msat(flow.AmountMsat))
			}
		}
	}
	require.ElementsMatch(t, []ln.Msat{refill, -amount - cheapFee}, amounts[len(amounts)-2:])
}
