package cli

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/cli/lab"
	"github.com/lnpatience/patience/internal/units"
)

type waitCommand struct {
	lab.Wait

	Within []string   `long:"within" value-name:"TIMES" description:"Times to give the chance for, such as 1h,1d; with PAYEE, one time, as for pay"`
	MaxFee *units.Fee `long:"max-fee" value-name:"FEE" description:"With PAYEE, the cap, as for pay"`
	Args   struct {
		Payee string `positional-arg-name:"PAYEE" description:"A payee as for pay, to see that payment's options"`
	} `positional-args:"true"`
}

// waitMode is where an answer comes from, by the argument that chooses it.
type waitMode string

const (
	byModel   waitMode = "--model"
	byHistory waitMode = "--history"
	byPayee   waitMode = "a PAYEE"
	byAmount  waitMode = "--amount alone"
)

func (c *waitCommand) run(ctx context.Context, a *app) error {
	mode, err := c.mode()
	if err != nil {
		return err
	}
	if c.Plot != "" && !strings.EqualFold(filepath.Ext(c.Plot), ".svg") {
		return console.Usagef("--plot writes SVG; give a name that ends in .svg")
	}
	if err := console.CheckOutput("--plot", c.Plot, c.History); err != nil {
		return err
	}
	horizons, err := c.horizons(mode)
	switch {
	case err != nil:
		return err
	case mode == byModel:
		return c.ForModel(&a.Console, horizons)
	case mode == byHistory:
		return c.ForHistory(&a.Console, horizons)
	case mode == byPayee:
		return c.forPayee(ctx, a, horizons)
	}
	return c.forAmount(ctx, a, horizons)
}

// mode refuses the flags that the chosen mode would ignore.
func (c *waitCommand) mode() (waitMode, error) {
	c.Model = strings.ToLower(strings.TrimSpace(c.Model))
	mode := byAmount
	switch {
	case c.Model != "" && c.Model != lab.AutoModel:
		mode = byModel
	case c.History != "":
		mode = byHistory
	case c.Args.Payee != "":
		mode = byPayee
	}
	for _, flag := range []struct {
		name  string
		given bool
		modes []waitMode
	}{
		{"--history", c.History != "", []waitMode{byHistory}},
		{string(byPayee), c.Args.Payee != "", []waitMode{byPayee}},
		{"--max-fee", c.MaxFee != nil, []waitMode{byPayee}},
		{"--channel", c.Channel != "", []waitMode{byAmount, byHistory}},
		{"--at", c.At != "", []waitMode{byHistory}},
		{"--balance", c.Balance != nil, []waitMode{byModel, byHistory}},
		{"--capacity", c.Capacity != nil, []waitMode{byModel, byHistory}},
		{"--in-rate", c.InRate != nil, []waitMode{byModel}},
		{"--out-rate", c.OutRate != nil, []waitMode{byModel}},
		{"--in-size", c.InSize != nil, []waitMode{byModel}},
		{"--out-size", c.OutSize != nil, []waitMode{byModel}},
	} {
		if !flag.given || slices.Contains(flag.modes, mode) {
			continue
		}
		if flag.name == string(flag.modes[0]) {
			return "", console.Usagef("%s does not go with %s; give one of them", flag.name, mode)
		}
		var needs []string
		for _, m := range flag.modes {
			needs = append(needs, strings.Replace(string(m), string(byModel), "--model paper|unbounded|bounded", 1))
		}
		return "", console.Usagef("%s does not go with %s; it needs %s", flag.name, mode, strings.Join(needs, ", or "))
	}
	return mode, nil
}

// horizons returns the times asked for, in seconds and in the order given.
func (c *waitCommand) horizons(mode waitMode) ([]int64, error) {
	texts := console.SplitList(c.Within)
	if len(texts) == 0 && mode != byPayee {
		texts = []string{"1h", "6h", "1d", "7d"}
	}
	var horizons []int64
	for _, text := range texts {
		d, err := units.ParseDuration(text)
		if err != nil {
			return nil, console.Usagef("--within: %w", err)
		}
		seconds, err := console.WholeSeconds(d)
		if err != nil {
			return nil, err
		}
		horizons = append(horizons, seconds)
	}
	return horizons, nil
}
