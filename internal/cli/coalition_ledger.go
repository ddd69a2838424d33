package cli

import (
	"context"
	"fmt"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/patiencerpc"
)

type ledgerCommand struct{ limitOption }

func (c *ledgerCommand) run(ctx context.Context, a *app) error {
	var accounts []*patiencerpc.Ledger_Account
	entries, more, err := newest(a, c.limitOption, (*patiencerpc.Ledger_Entry).GetSeq, func(limit int32, before int64) ([]*patiencerpc.Ledger_Entry, error) {
		page, err := call(ctx, a, toRead, (*client).GetLedger, &patiencerpc.GetLedgerRequest{Limit: limit, Before: before})
		if before == 0 {
			// Later pages' accounts may count entries that are newer than those listed.
			accounts = page.GetAccounts()
		}
		return page.GetEntries(), err
	})
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(&patiencerpc.Ledger{Accounts: accounts, Entries: entries})
	case len(entries) == 0:
		a.Out.Line("The ledger is empty: no round has left a debt to or from this node.")
		return nil
	}
	self, err := a.viewpoint(ctx)
	if err != nil {
		return err
	}

	balances := console.NewTable(console.Plain("ACCOUNT"), console.Number("IS OWED"), console.Number("OWES"))
	for _, account := range accounts {
		balances.Add(self.name(account.GetNodeId()), shortfall(account.GetBalanceMsat()), shortfall(-account.GetBalanceMsat()))
	}
	a.Out.Line("Debts to and from this node, in sat:")
	a.Out.Table(balances)

	t := console.NewTable(console.Plain("WHEN"), console.Number("AMOUNT"), console.Number("FEE"), console.Wrapped("WHAT"))
	for _, e := range entries {
		t.Add(a.fromNow(e.GetTimeUnix()), console.BareSat(e.GetAmountMsat()), shortfall(e.GetFeeMsat()), describeEntry(e, self))
	}
	a.Out.Heading("Entries, newest first:")
	a.Out.Table(t)
	a.noteOlder(more)
	return nil
}

func describeEntry(e *patiencerpc.Ledger_Entry, self viewpoint) string {
	debited, credited := self.name(e.GetDebited()), self.name(e.GetCredited())
	if e.GetKind() == "rebate" {
		return fmt.Sprintf("%s paid %s (hash %.12s)", credited, debited, e.GetReference())
	}
	return fmt.Sprintf("%s owed %s for %s %s", debited, credited, e.GetKind(), e.GetReference())
}
