// Package lab holds the commands that pay nothing and need no daemon: plan,
// simulate, backtest, and wait's forecasts from a file or a model.
package lab

import (
	"context"
	"fmt"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/fwdhistory"
	"github.com/lnpatience/patience/ln"
)

// Command is a struct of go-flags options.
type Command interface {
	Run(context.Context, *console.Console) error
}

// History is each channel's flows, oldest first.
type History = map[ln.ChannelID][]estimator.Flow

func readHistory(path string) (History, error) {
	history, err := fwdhistory.ReadFile(path)
	if err == nil && len(history) == 0 {
		err = fmt.Errorf("%s has no forwards; lncli fwdinghistory shows only the last day, unless given --start_time=-1y --max_events=50000", path)
	}
	return history, err
}
