package network

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/traffic"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/stock/rules"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	// After a failure a channel waits for firstRest, and twice as long after each further one, up to longestRest.
	firstRest, longestRest = 30 * time.Minute, 4 * time.Hour
	// lnd's search gets circleTimeout, and the daemon's circleWindow.
	circleTimeout, circleWindow = 5 * time.Minute, time.Hour
	trailingLot                 = 500_000 * ln.Sat
)

// baseline is a rule that operators use today.
type baseline struct {
	rule      Policy
	ourSearch bool
	// share is the most of a channel's own fee rate that it pays.
	share stock.Rate
}

// topUp is an order of a baseline's.
type topUp struct {
	into        *channel
	from        []ln.ChannelID
	amount, cap ln.Msat
}

// baselineOf reads NAME[:PERCENT][+patience].
func baselineOf(policy Policy) (b baseline, ok bool, err error) {
	text, ours := strings.CutSuffix(string(policy), ourSearch)
	name, percent, tuned := strings.Cut(text, ":")
	b = baseline{Policy(name), ours, 0.65}
	if share, err := strconv.ParseUint(percent, 10, 7); tuned && err == nil {
		b.share, tuned = stock.Rate(share)/100, false
	}
	if ok = !tuned && (b.rule == LNDg || b.rule == Trailing); !ok && policy != Rule {
		err = fmt.Errorf("there is no policy %q for a node that forwards", policy)
	}
	return b, ok, err
}

// order says what the rule wants for a channel now.
func (b baseline) order(l *lnd, into *channel) (o topUp, wanted bool) {
	now := time.Now()
	heard, _ := l.gossip.Channel(into.ID)
	held, rate := l.balance(into, l.self, now), b.share*stock.Rate((&channel{Channel: heard}).policyOf(l.self).FeePPM)*stock.PPM
	spare := func(c *channel, amount ln.Msat) bool { return l.balance(c, l.self, now) >= max(c.capacity/4*3, amount) }
	if o.into = into; b.rule == LNDg {
		o.amount, rate, wanted = into.capacity/100*3, min(rate, 500*stock.PPM), held <= into.capacity/10
	} else {
		o.amount = min(l.sold(into.ID, now.Add(-stock.Month)).Amount-held, into.capacity/10*8-held, trailingLot)
		wanted = o.amount >= stock.MinLot
		spare = func(c *channel, amount ln.Msat) bool {
			return l.balance(c, l.self, now)-amount >= max(min(l.sold(c.ID, now.Add(-stock.Month)).Amount, c.capacity/2), c.capacity/4)
		}
	}
	o.amount -= o.amount % ln.Sat
	o.cap = rate.Of(o.amount)
	for _, c := range l.of[l.self] {
		if wanted && c.peerOf(l.self) != into.peerOf(l.self) && spare(c, o.amount+o.cap) {
			o.from = append(o.from, c.ID)
		}
	}
	return o, len(o.from) > 0 && o.cap > 0
}

// follow looks at each channel at each tick, and buys for as long as that works.
func (b baseline) follow(ctx context.Context, l *lnd, buy func(context.Context, topUp) (bool, error)) error {
	var group errgroup.Group
	for _, c := range l.of[l.self] {
		group.Go(func() error {
			for rest := firstRest; ctx.Err() == nil; {
				pause := traffic.Tick
				if o, wanted := b.order(l, c); wanted {
					bought, err := buy(ctx, o)
					if err != nil && ctx.Err() == nil {
						return err
					}
					if pause, rest = rest, min(2*rest, longestRest); bought {
						pause, rest = time.Second, firstRest
					}
				}
				select {
				case <-ctx.Done():
				case <-time.After(pause):
				}
			}
			return nil
		})
	}
	return group.Wait()
}

// circle is lnd's search at its defaults, with the first hops and the last one given.
func (l *lnd) circle(_ context.Context, o topUp) (bool, error) {
	peer := o.into.peerOf(l.self)
	last := o.into.policyOf(peer)
	lastFee := last.BaseFee + o.amount*ln.Msat(last.FeePPM)/1e6
	for end := time.Now().Add(circleTimeout); time.Now().Before(end) && lastFee <= o.cap; {
		found, ok, err := l.search(lndclient.SendRequest{Destination: peer, Amount: o.amount + lastFee, FeeLimit: o.cap - lastFee, Channels: o.from})
		if !ok || err != nil {
			return false, err
		}
		found.Hops, found.Fee = append(slices.Clip(found.Hops), graph.Hop{Channel: o.into.ID, From: peer, To: l.self, Amount: o.amount}), found.Fee+lastFee
		f := l.send(found)
		time.Sleep(time.Until(f.At))
		if l.hear(f.HTLC); f.Answer == lndclient.Settled {
			l.settle(f, time.Now())
			return true, nil
		}
		if f.Crossed == len(found.Hops)-1 {
			break
		}
	}
	return false, nil
}

// circle has the daemon make the rebalance as it would for its own rule, if it knows of a route under the cap.
func (d *daemon) circle(ctx context.Context, o topUp) (bool, error) {
	request := queue.Request{
		From: store.Channels("").With(o.from...), To: o.into.ID, Amount: rules.Piece(o.amount),
		MaxFee: new(units.RateFee(stock.Volume{Amount: o.amount, Fee: o.cap}.Rate().InPPM())), Within: circleWindow, Ordered: store.Ordered{Rule: store.AllPeers},
	}
	rows, _, err := d.queue.SubmitAll(ctx, "", []queue.Request{request}, true)
	if err != nil || rows[0].Quote == nil || *rows[0].Quote > rows[0].MaxFee {
		return false, err
	}
	request.Amount, request.MinPiece = o.amount, request.Amount
	rows, queued, err := d.queue.SubmitAll(ctx, "", []queue.Request{request}, false)
	if !queued {
		return false, err
	}
	for ctx.Err() == nil {
		time.Sleep(time.Minute)
		if now, err := d.queue.List(ctx, rows[0].Seq-1, 1, store.Filter{}); err != nil || now[0].State.Final() {
			return err == nil && now[0].Sent > 0, err
		}
	}
	return false, nil
}
