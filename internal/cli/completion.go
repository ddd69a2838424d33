package cli

import (
	"context"
	"embed"
	"slices"
	"strings"

	"github.com/jessevdk/go-flags"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/textfile"
)

// The scripts run patience with GO_FLAGS_COMPLETION set, which makes the parser
// complete its last argument instead of parsing.
//
//go:embed completion
var completionScripts embed.FS

var shells = []string{"bash", "fish", "zsh"}

type shell string

// Complete implements flags.Completer.
func (shell) Complete(prefix string) (candidates []flags.Completion) {
	for _, name := range shells {
		if strings.HasPrefix(name, prefix) {
			candidates = append(candidates, flags.Completion{Item: name})
		}
	}
	return candidates
}

type completionCommand struct {
	Args struct {
		Shell shell `positional-arg-name:"SHELL" description:"bash, zsh or fish"`
	} `positional-args:"true" required:"true"`
}

func (c *completionCommand) run(_ context.Context, a *app) error {
	name := string(c.Args.Shell)
	if !slices.Contains(shells, name) {
		return console.Usagef("the shell %.40q is not one of %s", name, strings.Join(shells, ", "))
	}
	script, err := completionScripts.ReadFile("completion/patience." + name)
	a.Out.Write(string(script))
	return err
}

// printCandidates gives the scripts one candidate on each line, with its
// description after a tab.
func (a *app) printCandidates(candidates []flags.Completion) {
	for _, c := range candidates {
		a.Out.Write(strings.TrimSuffix(textfile.Inert(c.Item)+"\t"+textfile.Inert(c.Description), "\t") + "\n")
	}
}
