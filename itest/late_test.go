package itest

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRejectionForBlocksMinedOnTheWayIsRetried(t *testing.T) {
	f := start(t, setup{alone: true, cheap: refill})
	invoice := f.invoice()
	hold := f.holdAt(f.Bob, invoice)
	id := f.pay(invoice).ID
	f.must(hold.Await(f.ctx))
	f.must(f.Mine(f.ctx, 5))
	hold.Release()

	f.awaitPaidFor(cheapFee, id, invoice)
	require.Contains(t, history(f.get(id)), "blocks were mined")
}
