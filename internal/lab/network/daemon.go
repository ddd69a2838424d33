package network

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/stock/rules"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// poll is the one setting that differs from the daemon's defaults: virtual days of
// reviews every 30 seconds take too long.
const poll = 10 * time.Minute

// daemon is the real queue, store and forecasts beside a simulated lnd.
type daemon struct {
	node  *node
	queue *queue.Queue
	// rules is set where the node forwards.
	rules  *rules.Service
	store  *store.Store
	policy Policy
	stop   func()
}

func startDaemon(l *lnd, policy Policy, dir string) (*daemon, error) {
	cfg, err := config.Load([]string{"--datadir", dir, "--network", string(ln.Regtest), "--queue.poll", poll.String()})
	if err != nil {
		return nil, err
	}
	db, err := store.Open(filepath.Join(dir, "patience.db"), cfg.Network)
	if err != nil {
		return nil, err
	}
	d, clock := &daemon{node: newNode(l, policy != Unrouted), store: db, policy: policy}, clock.NewDefaultClock()
	d.queue, err = queue.New(queue.Config{
		Queue: cfg.Queue, Search: cfg.Search, Network: cfg.Network, Node: d.node, Store: db, Forecasts: forecast.New(d.node, clock),
		Waits: func(store.PaymentID, lndclient.Channel, ln.Msat, time.Duration) {}, Clock: clock, Log: slog.New(slog.DiscardHandler),
	})
	if err == nil && l.live != nil {
		d.rules, err = rules.New(rules.Config{Queue: d.queue, Node: d.node, Store: db, Defaults: cfg.Queue, Poll: poll, Clock: clock, Log: slog.New(slog.DiscardHandler)})
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { d.queue.Run(ctx) })
	running.Go(func() { d.node.follow(ctx) })
	d.stop = func() {
		cancel()
		running.Wait()
		_ = db.Close()
	}
	return d, nil
}

func (d *daemon) request(p payment) (req queue.Request, err error) {
	req = queue.Request{Payee: string(p.to), Amount: p.amount, Within: d.node.window()}
	switch d.node.payee {
	case Invoice:
		req.Payee, err = d.node.invoice(p.to, p.amount)
	case Rebalance:
		req.Payee, req.From, req.To, req.Floor = "", store.AnyChannel, p.into, &units.Fee{}
	}
	if d.policy == Instalments {
		req.MinPiece = p.amount / instalments
	}
	return req, err
}

func (d *daemon) pay(p payment) (result, error) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	events, err := d.queue.Subscribe(ctx)
	if err != nil {
		return result{}, err
	}
	req, err := d.request(p)
	if err != nil {
		return result{}, err
	}
	queued, err := d.queue.Submit(ctx, req, false)
	if err == nil && d.policy == Hurried {
		_, err = d.queue.SendNow(ctx, string(queued.ID))
	}
	if err != nil {
		return result{}, err
	}
	for event := range events {
		if event.ID == queued.ID && event.State.Final() {
			paid := event.State == scheduler.Paid || event.Reason.Code == scheduler.CodeNotNeeded
			if !paid {
				// What has not gone counts at the cap.
				event.Fee += (p.amount - event.Sent) / capShare
			}
			return result{Paid: paid, Fee: event.Fee, Delay: time.Since(p.start)}, nil
		}
	}
	return result{}, errors.New("the queue's events were not read in time")
}
