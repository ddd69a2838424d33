package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/cli/lab"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// labCommand runs one of package lab's.
type labCommand struct{ lab.Command }

func (c labCommand) run(ctx context.Context, a *app) error { return c.Run(ctx, &a.Console) }

type simulateCommand struct{}

func (*simulateCommand) subcommands() (entries []commandEntry) {
	for _, e := range lab.Experiments() {
		entries = append(entries, commandEntry{e.Name, e.Summary, labCommand{e.Command}})
	}
	return entries
}

func (c *simulateCommand) run(context.Context, *app) error {
	return console.Usagef("give an experiment: %s; see patience simulate --help", commandNames(c.subcommands()))
}

type backtestCommand struct{ lab.Backtest }

func (c *backtestCommand) run(ctx context.Context, a *app) error {
	return c.Run(ctx, &a.Console, a.daemonHistory)
}

func (a *app) daemonHistory(ctx context.Context) (lab.History, error) {
	c, err := a.connect(toRead)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	stream, err := c.ListFlows(ctx, &patiencerpc.ListFlowsRequest{})
	if err != nil {
		return nil, c.explain(ctx, err)
	}
	history := lab.History{}
	for {
		channel, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return history, nil
		}
		if err != nil {
			return nil, c.explain(ctx, err)
		}
		id, err := ln.ParseChannelID(channel.GetChannelId())
		if err != nil {
			return nil, fmt.Errorf("patienced sent a bad history: %w", err)
		}
		for _, flow := range channel.GetFlows() {
			history[id] = append(history[id], estimator.Flow{
				Time: time.Unix(0, flow.GetTimeUnixNs()).UTC(), Amount: ln.Msat(flow.GetAmountMsat()), Refused: flow.GetRefused(),
			})
		}
	}
}
