package cli

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

type waitCommand struct {
	Amount  *units.Amount `long:"amount" value-name:"SAT" description:"The amount to forecast for; with PAYEE, as for pay"`
	Within  []string      `long:"within" value-name:"TIMES" description:"Times to give the chance for, such as 1h,1d; with PAYEE, one time, as for pay"`
	Channel string        `long:"channel" value-name:"ID" description:"Only this channel; not with PAYEE"`
	MaxFee  *units.Fee    `long:"max-fee" value-name:"FEE" description:"With PAYEE, the cap, as for pay"`
	Args    struct {
		Payee string `positional-arg-name:"PAYEE" description:"A BOLT 11 invoice, to see that payment's options"`
	} `positional-args:"true"`
}

var looksLikeAmount = regexp.MustCompile(`^\d[\d_.,]*[a-zA-Z]{0,5}$`)

func (c *waitCommand) run(ctx context.Context, a *app) error {
	var horizons []int64
	for _, text := range splitList(c.Within) {
		d, err := units.ParseDuration(text)
		if err != nil {
			return usageErrorf("--within: %w", err)
		}
		seconds, err := wholeSeconds(d)
		if err != nil {
			return err
		}
		horizons = append(horizons, seconds)
	}
	if c.Args.Payee != "" {
		return c.forPayee(ctx, a, horizons)
	}
	return c.forAmount(ctx, a, horizons)
}

func (c *waitCommand) forPayee(ctx context.Context, a *app, horizons []int64) error {
	switch {
	case looksLikeAmount.MatchString(c.Args.Payee):
		return usageErrorf("give an amount as --amount %.40s", c.Args.Payee)
	case c.Channel != "":
		return usageErrorf("--channel goes with --amount alone; with PAYEE, every option is shown")
	case len(horizons) > 1:
		return usageErrorf("with PAYEE, --within is the payment's deadline; give one time")
	}
	pay := payCommand{Amount: c.Amount, MaxFee: c.MaxFee}
	pay.Args.Payee = c.Args.Payee
	request, err := pay.request()
	if err != nil {
		return err
	}
	if len(horizons) == 1 {
		request.WithinSeconds = horizons[0]
	}
	return a.preview(ctx, request)
}

func (c *waitCommand) forAmount(ctx context.Context, a *app, horizons []int64) error {
	amount, err := optionalAmount(c.Amount)
	switch {
	case err != nil:
		return err
	case amount == 0:
		return usageErrorf("give an invoice, or --amount for the wait on every channel")
	case c.MaxFee != nil:
		return usageErrorf("--max-fee needs a PAYEE, since fees depend on the route")
	}
	slices.Sort(horizons)
	request := &patiencerpc.ForecastChannelsRequest{AmountMsat: amount, WithinSeconds: slices.Compact(horizons)}
	if c.Channel != "" {
		id, err := ln.ParseChannelID(c.Channel)
		if err != nil {
			return usageErrorf("--channel: %w", err)
		}
		request.ChannelId = id.String()
	}

	response, err := call(ctx, a, toRead, (*client).ForecastChannels, request)
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(response)
	case len(response.GetChannels()) == 0:
		a.out.line("The node has no channels.")
	default:
		a.printForecasts(amount, response.GetChannels())
	}
	return nil
}

// The marks that may follow a channel's median wait.
const (
	markThin    = "*"
	markOffline = "!"
)

func (a *app) printForecasts(amount int64, channels []*patiencerpc.ChannelForecast) {
	given := map[int64]bool{}
	for _, channel := range channels {
		for _, point := range channel.GetForecast().GetWithin() {
			given[point.GetSeconds()] = true
		}
	}
	horizons := slices.Sorted(maps.Keys(given))
	columns := []column{{"CHANNEL", plain}, {"PEER", clipped}, {"SHORT BY", number}}
	for _, seconds := range horizons {
		columns = append(columns, column{span(seconds), number})
	}
	t := newTable(append(columns, column{"MEDIAN", plain})...)

	var medians string
	for _, channel := range channels {
		row := []string{channel.GetChannelId(), channel.GetPeer(), shortfall(channel.GetShortfallMsat())}
		for _, seconds := range horizons {
			row = append(row, chanceWithin(channel.GetForecast(), seconds))
		}
		median := medianWait(amount, channel)
		if !channel.GetActive() {
			median += markOffline
		}
		t.add(append(row, median)...)
		medians += median
	}

	a.out.line(fmt.Sprintf("The chance that each channel can send %s within each time:", sat(amount)))
	a.out.table(t)
	for _, note := range [][2]string{
		{markThin, "too little history to rely on"},
		{markOffline, "the peer is offline, and must return first"},
		{"unknown", "no history to forecast from"},
		{"never", "the amount is more than the channel can send when full"},
	} {
		if strings.Contains(medians, note[0]) {
			a.out.line(note[0] + ": " + note[1])
		}
	}
}

func chanceWithin(forecast *patiencerpc.Forecast, seconds int64) string {
	for _, point := range forecast.GetWithin() {
		if point.GetSeconds() == seconds {
			return chance(point.GetProbability())
		}
	}
	return absent
}

func medianWait(amount int64, channel *patiencerpc.ChannelForecast) string {
	forecast := channel.GetForecast()
	points := forecast.GetWithin()
	switch {
	case amount > channel.GetMaxSendableMsat():
		return "never"
	case channel.GetShortfallMsat() <= 0:
		return "now"
	case len(points) == 0:
		return "unknown"
	}
	median := ">" + span(points[len(points)-1].GetSeconds())
	if forecast.MedianSeconds != nil {
		median = span(forecast.GetMedianSeconds())
	}
	if !forecast.GetEnoughHistory() {
		median += markThin
	}
	return median
}
