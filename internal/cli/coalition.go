package cli

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/patiencerpc"
)

type coalitionCommand struct{}

func (*coalitionCommand) subcommands() []commandEntry {
	return []commandEntry{
		{"status", "Show the members, what was saved, and who owes what", &coalitionStatusCommand{}},
		{"rounds", "List this node's rounds, newest first", &roundsCommand{}},
		{"show", "Show a round: its order, shares and debts", &roundCommand{}},
		{"ledger", "List the debts and rebates, newest first", &ledgerCommand{}},
	}
}

func (c *coalitionCommand) run(context.Context, *app) error {
	return console.Usagef("give one of %s; see patience coalition --help", commandNames(c.subcommands()))
}

type coalitionStatusCommand struct{}

func (*coalitionStatusCommand) run(ctx context.Context, a *app) error {
	c, err := call(ctx, a, toRead, (*client).GetCoalition, &patiencerpc.GetCoalitionRequest{})
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(c)
	case !c.GetEnabled():
		a.Out.Line("This node is in no coalition. To join one, start patienced with --coalition.broker and --coalition.member.")
		return nil
	}
	fields := console.NewFields()
	fields.AddField("Next round", fmt.Sprintf("%s (every %s)", a.fromNow(c.GetNextRoundUnix()), console.Span(c.GetPeriodSeconds())))
	fields.AddField("Saved", fmt.Sprintf("%s in %s, against estimates for first come, first served",
		console.Sat(c.GetSavedMsat()), console.Count(c.GetSettledRounds(), "settled round")))
	fields.AddField("Rebate fees", console.Sat(c.GetRebateFeesMsat())+", not counted in the saving")
	fields.AddField("Loss limit", console.Sat(c.GetLossLimitMsat())+" a round")
	fields.AddField("Credit limit", console.Sat(c.GetCreditLimitMsat()))
	a.Out.Table(fields)

	members := console.NewTable(console.Plain("MEMBER"), console.Plain("ROLE"), console.Number("OWES YOU"), console.Number("YOU OWE"),
		console.Plain("HEARD"), console.Wrapped("NOTE"))
	for _, m := range c.GetMembers() {
		var roles []string
		heard := "not yet"
		if m.GetLastHeardUnix() != 0 {
			heard = a.fromNow(m.GetLastHeardUnix())
		}
		if m.GetSelf() {
			roles, heard = append(roles, "you"), console.Absent
		}
		if m.GetBroker() {
			roles = append(roles, "broker")
		}
		members.Add(shortKey(m.GetNodeId()), cmp.Or(strings.Join(roles, ", "), "member"),
			shortfall(m.GetOwesMsat()), shortfall(-m.GetOwesMsat()), heard, m.GetNote())
	}
	a.Out.Heading("Members, with debts in sat:")
	a.Out.Table(members)
	return nil
}

// shortKey is as much of a public key as the daemon's reasons give.
func shortKey(node string) string { return fmt.Sprintf("%.10s", node) }

// viewpoint is this node's public key.
type viewpoint string

func (a *app) viewpoint(ctx context.Context) (viewpoint, error) {
	status, err := call(ctx, a, toRead, (*client).GetStatus, &patiencerpc.GetStatusRequest{})
	return viewpoint(status.GetNodeId()), err
}

func (v viewpoint) name(node string) string {
	if node == string(v) {
		return "you"
	}
	return shortKey(node)
}

// tableRows is how many rows a table has without --limit.
const tableRows = 20

type limitOption struct {
	Limit *int32 `long:"limit" value-name:"N" description:"Only the newest N, or 0 for all (default: 20, or all with --json)"`
}

// newest follows a listing's pages, each of which starts below the last key of
// the one before. It also says whether the limit left any item out.
func newest[T any](a *app, option limitOption, key func(T) int64, page func(limit int32, before int64) ([]T, error)) (items []T, more bool, err error) {
	limit := int32(tableRows)
	if option.Limit != nil {
		limit = *option.Limit
	}
	switch {
	case limit < 0:
		return nil, false, console.Usagef("--limit must not be negative; 0 lists all")
	case limit == 0, limit == math.MaxInt32, a.JSON && option.Limit == nil:
		limit = math.MaxInt32 - 1
	}
	for before := int64(0); len(items) <= int(limit); before = key(items[len(items)-1]) {
		next, err := page(limit+1-int32(len(items)), before) //nolint:gosec // There are at most limit items.
		if err != nil || len(next) == 0 {
			return items, false, err
		}
		items = append(items, next...)
	}
	return items[:limit], true, nil
}

func (a *app) noteOlder(more bool) {
	if more {
		a.Out.Line("There are older ones: --limit 0 lists all.")
	}
}
