package cli

import (
	"context"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

type rebalanceCommand struct {
	terms

	From   string        `long:"from" value-name:"CHANNEL" required:"true" description:"The channel to send from"`
	To     string        `long:"to" value-name:"CHANNEL" required:"true" description:"The channel to refill"`
	Amount *units.Amount `long:"amount" value-name:"SAT" required:"true" description:"What to move"`
}

func (c *rebalanceCommand) run(ctx context.Context, a *app) error {
	from, err := ln.ParseChannelID(c.From)
	if err != nil {
		return usageErrorf("--from: %w", err)
	}
	to, err := ln.ParseChannelID(c.To)
	if err != nil {
		return usageErrorf("--to: %w", err)
	}
	if from == to {
		return usageErrorf("--from and --to are the same channel; give two")
	}
	request, err := c.newRequest(c.Amount)
	if err != nil {
		return err
	}
	request.Rebalance = &patiencerpc.Rebalance{FromChannelId: from.String(), ToChannelId: to.String()}
	return c.submit(ctx, a, request)
}
