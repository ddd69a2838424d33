package scheduler

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
)

var start = time.Unix(1_800_000_000, 0)

func payment() Payment {
	return Payment{MaxFee: 2000 * ln.Sat, MinSaving: 5 * ln.Sat, LastCall: start.Add(time.Hour), Deadline: start.Add(65 * time.Minute)}
}

func option(channel ln.ChannelID, feeSat ln.Msat, availability Availability) Option {
	return Option{Channels: []ln.ChannelID{channel}, Fee: feeSat * ln.Sat, Availability: availability}
}

func short(channel ln.ChannelID, feeSat ln.Msat, chance float64) Option {
	o := option(channel, feeSat, Short)
	o.Chance = func(time.Duration) (float64, bool) { return chance, true }
	return o
}

func TestDecide(t *testing.T) {
	dear, unquoted := option(2, 1500, Open), Option{}
	for name, c := range map[string]struct {
		options []Option
		change  func(*Payment)
		after   time.Duration
		action  Action
		code    Code
		limit   ln.Msat
	}{
		"best route":           {options: []Option{dear, option(1, 50, Open), unquoted}, action: Send, code: CodeBestRoute, limit: 50},
		"likely refill":        {options: []Option{short(1, 50, 0.5), dear}, code: CodeCheaperRoute},
		"unlikely refill":      {options: []Option{short(1, 50, 0.003), dear}, action: Send, code: CodeSmallSaving, limit: 1500},
		"two refills add up":   {options: []Option{short(1, 50, 0.003), short(3, 50, 0.003), dear}, code: CodeCheaperRoute},
		"no history":           {options: []Option{option(1, 50, Short), dear}, code: CodeLittleHistory},
		"nothing to gain":      {options: []Option{option(1, 1497, Short), dear}, action: Send, code: CodeSmallSaving, limit: 1500},
		"offline":              {options: []Option{option(1, 50, Offline), dear}, code: CodePeerOffline},
		"busy":                 {options: []Option{option(1, 50, Busy), dear}, code: CodeBusy},
		"too small":            {options: []Option{option(1, 50, Unusable), dear}, action: Send, code: CodeBestRoute, limit: 1500},
		"last call":            {options: []Option{short(1, 50, 1), dear, unquoted}, after: time.Hour, action: Send, code: CodeLastCall, limit: 1500},
		"deadline":             {options: []Option{dear}, after: 65 * time.Minute, action: Expire, code: CodeDeadline},
		"over the cap":         {options: []Option{option(2, 2001, Open), unquoted}, code: CodeOverCap},
		"over the cap, late":   {options: []Option{option(2, 2001, Open), unquoted}, after: time.Hour, action: Send, code: CodeLastCall, limit: 2000},
		"no quote":             {options: []Option{unquoted}, action: Send, code: CodeNoQuote, limit: 2000},
		"no quote, but a hope": {options: []Option{short(1, 50, 0.5), unquoted}, code: CodeCheaperRoute},
		"no balance":           {options: []Option{short(1, 50, 0)}, after: time.Hour, code: CodeNoLiquidity},
		"target": {options: []Option{short(1, 50, 1), dear}, change: func(p *Payment) { p.TargetFee = new(1500 * ln.Sat) },
			action: Send, code: CodeTargetMet, limit: 1500},
		"hurried": {options: []Option{short(1, 50, 1), dear}, change: func(p *Payment) { p.Hurried = true },
			action: Send, code: CodeSendNow, limit: 1500},
	} {
		t.Run(name, func(t *testing.T) {
			p := payment()
			if c.change != nil {
				c.change(&p)
			}
			d := Decide(p, c.options, start.Add(c.after))
			require.Equal(t, c.code, d.Reason.Code, d.Reason.Text)
			require.Equal(t, c.action, d.Action)
			require.Equal(t, c.limit*ln.Sat, d.FeeLimit)
		})
	}
}

func TestBackoffDoublesAndYieldsToNews(t *testing.T) {
	p, now, options := payment(), start, []Option{option(2, 1500, Open), {}}
	for _, pause := range []float64{1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 600, 600} {
		p.Failures = p.Failed(1500*ln.Sat, "no route", now)
		d := Decide(p, options, now)
		require.Equal(t, CodeBackoff, d.Reason.Code)
		require.Equal(t, pause, d.Until.Sub(now).Seconds())
		require.Equal(t, Send, Decide(p, []Option{option(1, 50, Open)}, now).Action)
		now = d.Until
	}

	now = p.LastCall.Add(-time.Second)
	p.Failures = p.Failed(1500*ln.Sat, "no route", now)
	require.Equal(t, p.LastCall, Decide(p, options, now).Until)

	now = p.LastCall
	for _, limit := range []ln.Msat{1500, 1500, 2000} {
		d := Decide(p, options, now)
		require.Equal(t, limit*ln.Sat, d.FeeLimit)
		p.Failures = p.Failed(d.FeeLimit, "no route", now)
		now = Decide(p, options, now).Until
	}
}

func TestLastCall(t *testing.T) {
	for window, lead := range map[time.Duration]time.Duration{
		24 * time.Hour: 5 * time.Minute, 4 * time.Minute: time.Minute, 8 * time.Second: 5 * time.Second,
	} {
		require.Equal(t, start.Add(window-lead), LastCall(start, start.Add(window), 5*time.Minute))
	}
}

func TestDecisionsKeepThePromises(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		p, now := payment(), start.Add(time.Duration(random.IntN(70))*time.Minute)
		p.Hurried = random.IntN(10) == 0
		var options []Option
		cheapest := ln.MaxAmount
		for i := range random.IntN(5) {
			o := short(ln.ChannelID(i+1), ln.Msat(random.IntN(3000)), random.Float64())
			if o.Availability = Availability(random.IntN(5)); o.Availability == Open {
				cheapest = min(cheapest, o.Fee)
			}
			options = append(options, o)
		}
		if random.IntN(2) == 0 {
			options = append(options, Option{})
		}

		d := Decide(p, options, now)
		require.NotEmpty(t, d.Reason.Text)
		require.Equal(t, !now.Before(p.Deadline), d.Action == Expire)
		switch d.Action {
		case Send:
			require.Equal(t, Open, options[d.Option].Availability)
			require.Equal(t, min(cheapest, p.MaxFee), d.FeeLimit)
			require.Equal(t, cheapest == ln.MaxAmount, d.Split, "only a payment without a whole route is split")
		case Wait:
			require.False(t, p.Late(now) && cheapest <= p.MaxFee, "it waits past the last call")
			require.True(t, d.Until.After(now) && !d.Until.After(p.Deadline))
		}
	}
}
