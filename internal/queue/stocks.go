package queue

import (
	"context"

	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/ln"
)

// SetSales gives our own liquidity its prices. Until the first call, no rule's purchase is sent.
func (q *Queue) SetSales(ctx context.Context, sales map[ln.NodeID]stock.Sales) error {
	return q.desk.Do(ctx, func() error {
		q.market.SetSales(sales)
		return nil
	})
}

// Purchases returns, by peer, the rebalances that are open or have bought something in the last 90 days.
func (q *Queue) Purchases(ctx context.Context) (purchases map[ln.NodeID][]stock.Purchase, err error) {
	err = q.desk.Do(ctx, func() error {
		purchases = q.market.Purchases()
		return nil
	})
	return purchases, err
}
