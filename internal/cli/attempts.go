package cli

import (
	"bytes"
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/patiencerpc"
)

type attemptsCommand struct {
	Args paymentArg `positional-args:"yes"`
}

func (c *attemptsCommand) run(ctx context.Context, a *app) error {
	all, request := &patiencerpc.ListAttemptsResponse{}, &patiencerpc.ListAttemptsRequest{PaymentId: c.Args.ref().GetId()}
	for more := true; more; more = request.PageToken != "" {
		page, err := call(ctx, a, toRead, (*client).ListAttempts, request)
		if err != nil {
			return err
		}
		all.Attempts, request.PageToken = append(all.Attempts, page.GetAttempts()...), page.GetNextPageToken()
	}
	if a.JSON {
		return a.printJSON(all)
	}
	rows := [][]string{{"time_utc", "payment", "probe", "amount_msat", "fee_msat", "answer", "failing_hop", "failing_channel", "channels", "nodes", "chances"}}
	for _, attempt := range all.GetAttempts() {
		rows = append(rows, attemptRow(attempt))
	}
	var text bytes.Buffer
	if err := sheet.Write(&text, rows); err != nil {
		return err
	}
	a.Out.Write(text.String())
	return nil
}

// attemptRow leaves out the aliases, so that no cell holds a stranger's text.
func attemptRow(attempt *patiencerpc.Attempt) []string {
	var channels, nodes, chances []string
	var failingHop, failingChannel string
	var amount int64
	for i, hop := range attempt.GetHops() {
		channels, nodes, amount = append(channels, hop.GetChannelId()), append(nodes, hop.GetTo()), hop.GetAmountMsat()
		if hop.Chance != nil {
			chances = append(chances, strconv.FormatFloat(hop.GetChance(), 'f', 4, 64))
		}
		if attempt.FailingHop != nil && int(attempt.GetFailingHop()) == i {
			failingHop, failingChannel = strconv.Itoa(i), hop.GetChannelId()
		}
	}
	return []string{
		time.UnixMilli(attempt.GetTimeUnixMs()).UTC().Format("2006-01-02T15:04:05.000Z"), attempt.GetPaymentId(), strconv.FormatBool(attempt.GetProbe()),
		strconv.FormatInt(amount, 10), strconv.FormatInt(attempt.GetFeeMsat(), 10), attempt.GetAnswer(), failingHop, failingChannel,
		strings.Join(channels, " "), strings.Join(nodes, " "), strings.Join(chances, " "),
	}
}
