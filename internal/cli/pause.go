package cli

import (
	"context"

	"github.com/lnpatience/patience/patiencerpc"
)

const pausedText = "Nothing is sent until patience resume. Attempts in flight go on, and deadlines still pass."

// pauseCommand is both pause and resume.
type pauseCommand struct{ paused bool }

func (c *pauseCommand) run(ctx context.Context, a *app) error {
	status, err := call(ctx, a, toSpend, (*client).SetPaused, &patiencerpc.SetPausedRequest{Paused: c.paused})
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(status)
	case status.GetPaused():
		a.Out.Line("Paused. " + pausedText)
	default:
		a.Out.Line("Resumed. Payments are sent when they are due.")
	}
	return nil
}
