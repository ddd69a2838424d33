package cli

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/cli/chart"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/textfile"
	"github.com/lnpatience/patience/patiencerpc"
)

const (
	// maxDaemonTimes is the most times that ForecastChannels takes.
	maxDaemonTimes = 200
	maxCurves      = 3
)

var looksLikeAmount = regexp.MustCompile(`^\d[\d_.,]*[a-zA-Z]{0,5}$`)

func (c *waitCommand) forPayee(ctx context.Context, a *app, horizons []int64) error {
	switch {
	case looksLikeAmount.MatchString(c.Args.Payee):
		return console.Usagef("give an amount as --amount %.40s", c.Args.Payee)
	case len(horizons) > 1:
		return console.Usagef("with PAYEE, --within is the payment's deadline; give one time")
	}
	pay := payCommand{Amount: c.Amount, terms: terms{MaxFee: c.MaxFee}}
	pay.Args.Payee = c.Args.Payee
	request, err := pay.request()
	if err != nil {
		return err
	}
	if len(c.Within) > 0 {
		request.WithinSeconds = horizons[0]
	}
	payment, err := call(ctx, a, toRead, (*client).Preview, request)
	if err != nil {
		return err
	}
	var curves []chart.Series
	for _, option := range payment.GetOptions() {
		if len(option.GetForecast().GetWithin()) > 0 && len(curves) < maxCurves {
			name := fmt.Sprintf("%s, fee %s", channelName(strings.Join(option.GetChannelIds(), "+"), option.GetPeer()), console.Rounded(option.GetFeeMsat()))
			curves = append(curves, daemonCurve(name, option.GetForecast(), option.GetOpen()))
		}
	}
	return a.Present(c.Plot, console.WaitChart("The chance that each cheaper option opens, by time from now", curves),
		func() error { return a.printPreview(payment) })
}

func (c *waitCommand) forAmount(ctx context.Context, a *app, horizons []int64) error {
	amount, err := console.OptionalAmount(c.Amount)
	switch {
	case err != nil:
		return err
	case amount == 0:
		return console.Usagef("give an invoice, or --amount for the wait on every channel")
	}
	slices.Sort(horizons)
	horizons = slices.Compact(horizons)
	request := &patiencerpc.ForecastChannelsRequest{AmountMsat: amount, WithinSeconds: horizons}
	if !a.JSON || c.Plot != "" {
		times := slices.Concat(horizons, console.CurveTimes(slices.Max(horizons), min(console.CurvePoints, maxDaemonTimes-len(horizons))))
		request.WithinSeconds = slices.Compact(slices.Sorted(slices.Values(times)))
	}
	request.ChannelId = plainChannel(c.Channel)
	response, err := call(ctx, a, toRead, (*client).ForecastChannels, request)
	if err != nil {
		return err
	}

	channels := response.GetChannels()
	drawing := console.WaitChart(console.ChanceTitle(amount), promisingCurves(channels))
	for _, channel := range channels {
		if f := channel.GetForecast(); f != nil {
			f.Within = slices.DeleteFunc(f.Within, func(p *patiencerpc.Forecast_Point) bool { return !slices.Contains(horizons, p.GetSeconds()) })
		}
	}
	return a.Present(c.Plot, drawing, func() error {
		switch {
		case a.JSON:
			return a.printJSON(response)
		case len(channels) == 0:
			a.Out.Line("The node has no channels.")
		default:
			a.printForecasts(amount, horizons, channels)
		}
		return nil
	})
}

// promisingCurves draws a lone channel, or of several the few that are still
// short and likeliest to refill, with connected peers first.
func promisingCurves(channels []*patiencerpc.ChannelForecast) []chart.Series {
	promise := func(channel *patiencerpc.ChannelForecast) (sum float64) {
		for _, point := range channel.GetForecast().GetWithin() {
			sum += point.GetProbability()
		}
		return sum
	}
	ranked := slices.Clone(channels)
	if len(ranked) > 1 {
		ranked = slices.DeleteFunc(ranked, func(c *patiencerpc.ChannelForecast) bool { return c.GetShortfallMsat() <= 0 || promise(c) == 0 })
	}
	slices.SortStableFunc(ranked, func(a, b *patiencerpc.ChannelForecast) int {
		switch {
		case a.GetActive() == b.GetActive():
			return cmp.Compare(promise(b), promise(a))
		case a.GetActive():
			return -1
		}
		return 1
	})
	var curves []chart.Series
	for _, c := range ranked[:min(len(ranked), maxCurves)] {
		if len(c.GetForecast().GetWithin()) > 0 {
			curves = append(curves, daemonCurve(channelName(c.GetChannelId(), c.GetPeer()), c.GetForecast(), c.GetShortfallMsat() <= 0))
		}
	}
	return curves
}

func channelName(id, peer string) string {
	return strings.TrimSpace(console.Cut(textfile.Inert(peer), 20) + " " + console.Channel(id))
}

func daemonCurve(name string, forecast *patiencerpc.Forecast, open bool) chart.Series {
	curve := chart.Series{Name: name, Points: []chart.Point{{}}}
	if open {
		curve.Points[0].Y = 1
	} else if !forecast.GetEnoughHistory() {
		curve.Name += " (thin history)"
	}
	for _, point := range forecast.GetWithin() {
		curve.Points = append(curve.Points, chart.Point{X: float64(point.GetSeconds()), Y: point.GetProbability()})
	}
	return curve
}

// The marks that may follow a channel's median wait.
const (
	markThin    = "*"
	markOffline = "!"
)

func (a *app) printForecasts(amount int64, horizons []int64, channels []*patiencerpc.ChannelForecast) {
	columns := []console.Column{console.Clipped("PEER"), console.Plain("CHANNEL"), console.Number("SHORT BY")}
	for _, seconds := range horizons {
		columns = append(columns, console.Number(console.Span(seconds)))
	}
	t := console.NewTable(append(columns, console.Plain("MEDIAN"))...)

	var medians string
	for _, channel := range channels {
		row := []string{console.Cut(channel.GetPeer(), maxAlias), console.Channel(channel.GetChannelId()), shortfall(channel.GetShortfallMsat())}
		for _, seconds := range horizons {
			row = append(row, chanceWithin(channel.GetForecast(), seconds))
		}
		median := medianWait(amount, channel)
		if !channel.GetActive() {
			median += markOffline
		}
		t.Add(append(row, median)...)
		medians += median
	}

	a.Out.Line(fmt.Sprintf("The chance that each channel can send %s within each time:", console.Sat(amount)))
	a.Out.Table(t)
	for _, note := range [][2]string{
		{markThin, "too little history to rely on"},
		{markOffline, "the peer is offline, and must return first"},
		{"unknown", "no history to forecast from"},
		{"never", "the amount is more than the channel can send when full"},
	} {
		if strings.Contains(medians, note[0]) {
			a.Out.Line(note[0] + ": " + note[1])
		}
	}
}

func chanceWithin(forecast *patiencerpc.Forecast, seconds int64) string {
	for _, point := range forecast.GetWithin() {
		if point.GetSeconds() == seconds {
			return console.Chance(point.GetProbability())
		}
	}
	return console.Absent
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
	median := ">" + console.Span(points[len(points)-1].GetSeconds())
	if forecast.MedianSeconds != nil {
		median = console.Span(forecast.GetMedianSeconds())
	}
	if !forecast.GetEnoughHistory() {
		median += markThin
	}
	return median
}
