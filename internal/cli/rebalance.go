package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/server/books"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const anyChannel = "any"

type rebalanceCommand struct {
	terms

	From   []string      `long:"from" value-name:"CHANNEL" required:"true" description:"The channels to send from, repeated or comma-separated, or any"`
	Floor  *units.Fee    `long:"floor" value-name:"SAT" description:"What each of them keeps: 200k, or 30% of its capacity (default: 0, or 50% with --from any)"`
	To     string        `long:"to" value-name:"CHANNEL" required:"true" description:"The channel to refill: its id, or its peer's alias or key"`
	Amount units.Portion `long:"amount" value-name:"SAT" required:"true" description:"What to move: 1M, or 50% of that channel's capacity"`
}

func (c *rebalanceCommand) run(ctx context.Context, a *app) error {
	to, from := plainChannel(c.To), console.SplitList(c.From)
	for i, text := range from {
		switch from[i] = plainChannel(text); {
		case strings.EqualFold(text, anyChannel) && len(from) == 1:
			from[i] = anyChannel
		case strings.EqualFold(text, anyChannel):
			return console.Usagef("--from any already covers every channel; give it alone")
		case from[i] == to:
			return console.Usagef("--from and --to are the same channel; give two")
		}
	}
	share, isShare := c.Amount.Rate()
	amount := new(units.Amount(c.Amount.Of(0)))
	if isShare && share > 0 {
		amount = nil
	}
	request, err := c.newRequest(amount)
	if err != nil {
		return err
	}
	request.Rebalance = &patiencerpc.Rebalance{FromChannelId: from[0], AlsoFromChannelIds: from[1:], ToChannelId: to, Floor: books.FeeLimit(c.Floor), AmountPpm: share}
	return c.submit(ctx, a, request)
}

// plainChannel gives an id its decimal form, and leaves any other name to the daemon.
func plainChannel(text string) string {
	if id, err := ln.ParseChannelID(text); err == nil {
		return id.String()
	}
	return strings.ToValidUTF8(text, "?")
}

func describeRebalance(p *patiencerpc.Payment) string {
	r := p.GetRebalance()
	from := named(p, " or ", books.Sources(r)...)
	if r.GetFromChannelId() == anyChannel {
		from = "any channel"
	} else if r.GetRule() != "" {
		from = console.Count(int64(len(books.Sources(r))), "channel")
	}
	return fmt.Sprintf("refill %s from %s", named(p, "", r.GetToChannelId()), from)
}

func describeFloor(floor *patiencerpc.FeeLimit) string {
	switch {
	case floor.GetPpm() > 0:
		return fmt.Sprintf("each channel keeps %s of its capacity", units.RateFee(floor.GetPpm()))
	case floor.GetMsat() > 0:
		return "each channel keeps " + console.Sat(floor.GetMsat())
	case floor != nil:
		return "none, so a channel that it leaves by may be emptied"
	default:
		return ""
	}
}

func describeTraffic(p *patiencerpc.Payment) string {
	moved := p.GetRebalance().GetByTrafficMsat()
	switch {
	case isFinal(p.GetState()):
		return "about " + console.Rounded(moved)
	case p.GetMinInstalmentMsat() == 0:
		return console.Sat(moved) + ", but without --instalments it sends the whole amount or nothing"
	default:
		return fmt.Sprintf("%s, so %s is left to send", console.Sat(moved), console.Sat(p.GetAmountMsat()-p.GetSentMsat()-moved))
	}
}
