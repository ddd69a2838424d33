package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/patiencerpc"
)

type ruleCommand struct{}

func (*ruleCommand) subcommands() []commandEntry {
	return []commandEntry{
		{"set", "Let the daemon buy what will sell, for one peer or for all", &ruleSetCommand{}},
		{"list", "List the rules, and what they have spent", &ruleListCommand{}},
		{"remove", "Remove a rule, and withdraw its waiting purchases", &ruleRemoveCommand{}},
	}
}

func (c *ruleCommand) run(context.Context, *app) error {
	return console.Usagef("give one of %s; see patience rule --help", commandNames(c.subcommands()))
}

type peerArg struct {
	Peer string `positional-arg-name:"PEER" description:"An alias, a key or a channel id; or all, for the peers without a rule of their own"`
}

func (p peerArg) name() string { return strings.ToValidUTF8(p.Peer, "?") }

type ruleSetCommand struct {
	Budget units.Amount `long:"budget" value-name:"SAT" required:"true" description:"The most to pay in fees in any 30 days; 0 keeps all rules away from PEER"`
	MaxFee *units.Fee   `long:"max-fee" value-name:"RATE" description:"Never pay more than this, such as 500ppm (default: the daemon's)"`
	DryRun bool         `long:"dry-run" description:"Show what the rule would do, and store nothing"`
	Args   peerArg      `positional-args:"true" required:"true"`
}

func (c *ruleSetCommand) run(ctx context.Context, a *app) error {
	request := &patiencerpc.SetRuleRequest{Peer: c.Args.name(), BudgetMsat: new(int64(c.Budget))}
	if c.MaxFee != nil {
		ppm, isRate := c.MaxFee.Rate()
		if request.MaxFeePpm = &ppm; !isRate {
			return console.Usagef("a rule's --max-fee is a rate, since it chooses the amounts; write it as 500ppm or 0.05%%")
		}
	}
	need, method, opening, verb := toSpend, (*client).SetRule, "The rule for %s is set. It pays", "WILL"
	if c.DryRun {
		need, method, opening, verb = toRead, (*client).PreviewRule, "A preview: nothing was stored. The rule for %s would pay", "WOULD"
	}
	answer, err := call(ctx, a, need, method, request)
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(answer)
	}
	rule := answer.GetRule()
	a.Out.Line(fmt.Sprintf(opening+" at most %s in any 30 days, and at most %d ppm.", ruleLabel(rule), console.Sat(rule.GetBudgetMsat()), rule.GetMaxFeePpm()))
	t := console.NewTable(console.Clipped("PEER"), console.Wrapped("IT "+verb))
	for _, p := range answer.GetPeers() {
		t.Add(peerLabel(p), describeAdvice(p.GetAdvice()))
	}
	if len(answer.GetPeers()) > 0 {
		a.Out.Line("")
		a.Out.Table(t)
	}
	return nil
}

type ruleListCommand struct{}

func (*ruleListCommand) run(ctx context.Context, a *app) error {
	answer, err := call(ctx, a, toRead, (*client).ListRules, &patiencerpc.ListRulesRequest{})
	if err != nil {
		return err
	}
	return a.printRules(answer)
}

type ruleRemoveCommand struct {
	Args peerArg `positional-args:"true" required:"true"`
}

func (c *ruleRemoveCommand) run(ctx context.Context, a *app) error {
	answer, err := call(ctx, a, toSpend, (*client).RemoveRule, &patiencerpc.RemoveRuleRequest{Peer: c.Args.name()})
	if err != nil {
		return err
	}
	if !a.JSON {
		a.Out.Line("The rule is removed. An attempt in flight goes on.")
	}
	return a.printRules(answer)
}

func (a *app) printRules(answer *patiencerpc.ListRulesResponse) error {
	switch {
	case a.JSON:
		return a.printJSON(answer)
	case len(answer.GetRules()) == 0:
		a.Out.Line("There is no rule, so the daemon rebalances only when you ask. patience channels shows what one would do.")
		return nil
	}
	t := console.NewTable(console.Clipped("FOR"), console.Number("BUDGET"), console.Number("SPENT"), console.Number("SET ASIDE"), console.Number("BOUGHT"), console.Number("MAX PPM"))
	for _, r := range answer.GetRules() {
		t.Add(ruleLabel(r), wholeSat(r.GetBudgetMsat()), wholeSat(r.GetSpentMsat()), wholeSat(r.GetReservedMsat()), wholeSat(r.GetBoughtMsat()), strconv.FormatInt(r.GetMaxFeePpm(), 10))
	}
	a.Out.Table(t)
	a.Out.Heading("In sat, for the last 30 days. For the purchases: patience list --batch rules")
	return nil
}

func ruleLabel(r *patiencerpc.Rule) string {
	if r.GetName() == "all" {
		return "all peers"
	}
	return cmp.Or(console.Cut(r.GetAlias(), maxAlias), r.GetName())
}
