package cli

import (
	"context"
	"slices"
)

type helpCommand struct {
	Args struct {
		Command []string `positional-arg-name:"COMMAND"`
	} `positional-args:"true"`
}

func (c *helpCommand) run(ctx context.Context, a *app) error {
	entries := commands()
	if names := c.Args.Command; len(names) > 0 && !slices.ContainsFunc(entries, func(e commandEntry) bool { return e.name == names[0] }) {
		return usageErrorf("unknown command %.40q; the commands are %s", names[0], commandNames(entries))
	}
	a.globalOptions = globalOptions{}
	return a.dispatch(ctx, append(c.Args.Command, "--help"))
}
