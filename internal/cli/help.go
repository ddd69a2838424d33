package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
)

type helpCommand struct {
	Args struct {
		Command []string `positional-arg-name:"COMMAND"`
	} `positional-args:"true"`
}

func (c *helpCommand) run(ctx context.Context, a *app) error {
	entries := commands()
	if names := c.Args.Command; len(names) > 0 && !slices.ContainsFunc(entries, func(e commandEntry) bool { return e.name == names[0] }) {
		return console.Usagef("unknown command %.40q; the commands are %s", names[0], commandNames(entries))
	}
	a.globalOptions = globalOptions{}
	return a.dispatch(ctx, append(c.Args.Command, "--help"))
}

// printHelp puts groups in the place of go-flags' one list of commands.
func (a *app) printHelp(text string) {
	options, _, _ := strings.Cut(text, "\nAvailable commands:")
	a.Out.Write(options)
	for _, group := range commandGroups() {
		t := console.NewFields()
		for _, entry := range group.entries {
			t.Add(fmt.Sprintf("  %-10s", entry.name), entry.summary)
		}
		a.Out.Heading(group.title + ":")
		a.Out.Table(t)
	}
}
