package cli

import (
	"fmt"
	"strings"

	"github.com/lnpatience/patience/patiencerpc"
)

func (a *app) printOptions(p *patiencerpc.Payment) {
	options := p.GetOptions()
	if len(options) == 0 {
		return
	}
	t := newTable(column{"CHANNEL", plain}, column{"PEER", clipped}, column{"FEE", number},
		column{"SHORT BY", number}, column{"OUTLOOK", wrapped})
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
			prospect = "an estimate, in parts; " + prospect
		}
		if channel == p.GetRebalance().GetToChannelId() && option.GetFeeMsat() == 0 {
			prospect = "ordinary traffic does the job: " + prospect
		}
		t.add(channel, option.GetPeer(), bareSat(option.GetFeeMsat()), shortfall(option.GetShortfallMsat()), prospect)
	}
	if next := p.GetNextInstalmentMsat(); next > 0 {
		a.out.heading(fmt.Sprintf("Options for an instalment of %s, cheapest first, in sat:", sat(next)))
	} else {
		a.out.heading("Options, cheapest first, in sat:")
	}
	a.out.table(t)
}

func shortfall(msat int64) string {
	if msat <= 0 {
		return absent
	}
	return bareSat(msat)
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
		parts = append(parts, fmt.Sprintf("%s to open within %s", chance(last.GetProbability()), span(last.GetSeconds())))
	case option.GetForecast() != nil:
		parts = append(parts, describeForecast(option.GetForecast()))
	case len(parts) == 0:
		parts = append(parts, "not worth waiting for")
	}
	switch {
	case option.GetClosedHop() != nil || option.RouteChance == nil:
	case option.GetSeenUnix() != 0:
		parts = append(parts, fmt.Sprintf("route seen to work %s ago", span(max(a.now().Unix()-option.GetSeenUnix(), 1))))
	default:
		parts = append(parts, fmt.Sprintf("price only in gossip, %s likely to work", chance(option.GetRouteChance())))
	}
	if ahead := option.GetAheadMsat(); ahead > 0 {
		parts = append(parts, sat(ahead)+" queued ahead")
	}
	if smaller := option.GetSmallerMsat(); smaller > 0 && !option.GetOpen() {
		parts = append(parts, sat(smaller)+" in smaller payments may go first")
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
	text := fmt.Sprintf("%s within %s", chance(last.GetProbability()), span(last.GetSeconds()))
	if forecast.MedianSeconds != nil {
		text += ", median " + span(forecast.GetMedianSeconds())
	}
	basis := "from"
	if !forecast.GetEnoughHistory() {
		basis = "too little history to rely on:"
	}
	return fmt.Sprintf("%s (%s %s in %s)", text, basis, count(forecast.GetHistoryEvents(), "flow"), span(forecast.GetHistorySeconds()))
}
