package cli

import (
	"context"
	"strings"

	"github.com/jessevdk/go-flags"

	"github.com/lnpatience/patience/internal/cli/lab"
)

type command interface {
	run(ctx context.Context, a *app) error
}

// parent is a command with commands below it. It runs if none is named.
type parent interface {
	subcommands() []commandEntry
}

type commandEntry struct {
	name, summary string
	command       command
}

// commandGroup is a section of the help.
type commandGroup struct {
	title   string
	entries []commandEntry
}

func commandGroups() []commandGroup {
	return []commandGroup{
		{"Trying it", []commandEntry{
			{"trial", "See what the daemon would save on your own payments, without paying", &trialCommand{}},
		}},
		{"Paying", []commandEntry{
			{"pay", "Queue a payment, to be sent when a cheap route opens", &payCommand{}},
			{"import", "Check a CSV file of payouts, and queue all of it or none", &importCommand{}},
			{"wait", "Forecast the wait for an amount on every channel, or for one payment", &waitCommand{}},
		}},
		{"Your channels", []commandEntry{
			{"channels", "Show each peer's balance, sales, purchases and forecast", &channelsCommand{}},
			{"rebalance", "Queue a payment from one of your channels to another", &rebalanceCommand{}},
			{"rule", "Let the daemon rebalance by itself, within a budget", &ruleCommand{}},
		}},
		{"The queue", []commandEntry{
			{"list", "List payments, oldest first", &listCommand{}},
			{"show", "Show a payment: why it waits, its options and its history", &showCommand{}},
			{"edit", "Change a waiting payment's cap, target fee, deadline or label", &editCommand{}},
			{"cancel", "Cancel waiting payments", &cancelCommand{}},
			{"send-now", "Stop waiting, and send at the best price under the cap", &sendNowCommand{}},
			{"pause", "Stop all sending, also across restarts", &pauseCommand{paused: true}},
			{"resume", "Send again after a pause", &pauseCommand{}},
		}},
		{"The books", []commandEntry{
			{"export", "Write payments as CSV or JSON, with their proofs", &exportCommand{}},
			{"report", "Set the fees paid against what lnd would have paid", &reportCommand{}},
			{"attempts", "Write the HTLCs that were tried, with their routes and failing hops, as CSV or JSON", &attemptsCommand{}},
			{"coalition", "Show the coalition's members, rounds and ledger", &coalitionCommand{}},
		}},
		{"The daemon", []commandEntry{
			{"status", "Show the daemon's state; exit with 0 only if it is ready", &statusCommand{}},
			{"doctor", "Check the connections, versions and permissions, and print the fixes", &doctorCommand{}},
			{"backup", "Save a copy of the database, while the daemon runs", &backupCommand{}},
			{"completion", "Print a completion script for bash, zsh or fish", &completionCommand{}},
			{"help", "Show the commands, or the flags of one", &helpCommand{}},
		}},
		{"The laboratory, which pays nothing (also wait --model and wait --history)", []commandEntry{
			{"backtest", "Score the forecasts, or the rule for rebalancing, on a node's history", &backtestCommand{}},
			{"plan", "Find the cheapest order for a round of payments, and share the saving fairly", labCommand{&lab.Plan{}}},
			{"simulate", "Run the paper's experiments, or random rounds on a graph", &simulateCommand{}},
		}},
	}
}

func commands() (all []commandEntry) {
	for _, group := range commandGroups() {
		all = append(all, group.entries...)
	}
	return all
}

func addCommands(to *flags.Command, entries []commandEntry, added map[*flags.Command]command) error {
	for _, entry := range entries {
		var options any = entry.command
		if wrapped, ok := entry.command.(labCommand); ok {
			options = wrapped.Command
		}
		c, err := to.AddCommand(entry.name, entry.summary, entry.summary+".", options)
		if err != nil {
			return err
		}
		added[c] = entry.command
		if p, ok := entry.command.(parent); ok {
			c.SubcommandsOptional = true
			if err := addCommands(c, p.subcommands(), added); err != nil {
				return err
			}
		}
	}
	return nil
}

func commandNames(entries []commandEntry) string {
	var names []string
	for _, entry := range entries {
		names = append(names, entry.name)
	}
	return strings.Join(names, ", ")
}
