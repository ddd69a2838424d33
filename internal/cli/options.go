package cli

import (
	"fmt"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/patiencerpc"
)

func (a *app) printOptions(p *patiencerpc.Payment) {
	options := p.GetOptions()
	if len(options) == 0 {
		return
	}
	t := console.NewTable(console.Clipped("PEER"), console.Plain("CHANNEL"), console.Number("FEE"),
		console.Number("SHORT BY"), console.Wrapped("OUTLOOK"))
	for _, option := range options {
		channel := "split"
		switch ids := option.GetChannelIds(); {
		case len(ids) == 1:
			channel = ids[0]
		case len(ids) > 1:
			channel = fmt.Sprintf("split over %d", len(ids))
		}
		prospect := a.outlook(option)
		if option.GetParts() > 0 {
			prospect = fmt.Sprintf("in %d parts; %s", option.GetParts(), prospect)
		} else if option.GetAfterRefill() {
			prospect = "an estimate, with only a part going this way; " + prospect
		}
		if channel == p.GetRebalance().GetToChannelId() && option.GetFeeMsat() == 0 {
			prospect = "ordinary traffic does the job: " + prospect
		}
		t.Add(console.Cut(option.GetPeer(), maxAlias), console.Channel(channel), console.BareSat(option.GetFeeMsat()), shortfall(option.GetShortfallMsat()), prospect)
	}
	if next := p.GetNextInstalmentMsat(); next > 0 {
		a.Out.Heading(fmt.Sprintf("Options for an instalment of %s, cheapest first, in sat:", console.Sat(next)))
	} else {
		a.Out.Heading("Options, cheapest first, in sat:")
	}
	a.Out.Table(t)
}

func shortfall(msat int64) string {
	if msat <= 0 {
		return console.Absent
	}
	return console.BareSat(msat)
}

func (a *app) outlook(option *patiencerpc.Option) string {
	var parts []string
	if option.GetOverCap() {
		parts = append(parts, "over the cap")
	}
	if option.GetOffline() {
		parts = append(parts, "peer offline")
	}
	if option.GetObstacle() != "" {
		parts = append(parts, option.GetObstacle())
	}
	switch points := option.GetForecast().GetWithin(); {
	case option.GetOpen():
		parts = append(parts, "open now")
	case option.GetClosedHop() != nil && len(points) > 0:
		last := points[len(points)-1]
		parts = append(parts, fmt.Sprintf("%s to open within %s", console.Chance(last.GetProbability()), console.Span(last.GetSeconds())))
	case option.GetForecast() != nil:
		parts = append(parts, describeForecast(option.GetForecast()))
	case len(parts) == 0:
		parts = append(parts, "not worth waiting for")
	}
	switch {
	case option.GetClosedHop() != nil || option.RouteChance == nil:
	case option.GetSeenUnix() != 0:
		parts = append(parts, fmt.Sprintf("route seen to work %s ago", console.Span(max(a.now().Unix()-option.GetSeenUnix(), 1))))
	default:
		parts = append(parts, fmt.Sprintf("price only in gossip, %s likely to work", console.Chance(option.GetRouteChance())))
	}
	if ahead := option.GetAheadMsat(); ahead > 0 {
		parts = append(parts, console.Rounded(ahead)+" queued ahead")
	}
	if smaller := option.GetSmallerMsat(); smaller > 0 && !option.GetOpen() {
		parts = append(parts, console.Rounded(smaller)+" in smaller payments may go first")
	}
	return strings.Join(parts, "; ")
}

func describeForecast(forecast *patiencerpc.Forecast) string {
	points := forecast.GetWithin()
	switch {
	case forecast.GetLoading():
		return "lnd's history is still being read"
	case len(points) == 0:
		return "no history to forecast from"
	}
	last := points[len(points)-1]
	text := fmt.Sprintf("%s within %s", console.Chance(last.GetProbability()), console.Span(last.GetSeconds()))
	if forecast.MedianSeconds != nil {
		text += ", median " + console.Span(forecast.GetMedianSeconds())
	}
	basis := "from"
	if !forecast.GetEnoughHistory() {
		basis = "too little history to rely on:"
	}
	return fmt.Sprintf("%s (%s %s in %s)", text, basis, console.Count(forecast.GetHistoryEvents(), "flow"), console.Span(forecast.GetHistorySeconds()))
}
