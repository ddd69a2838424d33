// Package notify tells the operator what happened: as JSON to a webhook, and as
// lines of text to chat services and mail.
//
// The store keeps each event, written with the change that it reports, until its
// address has taken it. So an event comes at least once, and no payment waits for one.
package notify

import (
	"context"
	"fmt"
	"log/slog"
	"regexp"
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/lndclient"
)

const (
	sendLimit  = 15 * time.Second
	firstRetry = time.Second
	lastRetry  = 5 * time.Minute
	keepFor    = 30 * 24 * time.Hour
	// lnd counts as away after awayAfter, but its first graph can take loadLimit.
	awayAfter = 10 * time.Second
	loadLimit = 5 * time.Minute
)

// Config holds the addresses, and where the news comes from.
type Config struct {
	config.Notify
	Store *store.Store
	View  func() lndclient.View
	// Show returns a payment's JSON.
	Show  func(context.Context, store.PaymentID) ([]byte, error)
	Clock clock.Clock
	Log   *slog.Logger
}

// Notifier delivers the store's news.
type Notifier struct {
	Config
	couriers []courier
}

// courier serves one address. deliver sends all that is due.
type courier struct {
	reader  store.Reader
	news    <-chan struct{}
	deliver func(context.Context, courier) error
}

// New has the store keep news from now on, so nothing may be writing to that yet.
func New(cfg Config) (*Notifier, error) {
	n := &Notifier{Config: cfg}
	add := func(reader store.Reader, deliver func(context.Context, courier) error) {
		n.couriers = append(n.couriers, courier{reader, cfg.Store.Subscribe(reader), deliver})
	}
	if cfg.Webhook != "" {
		add("webhook", n.postAll)
	}
	for i, address := range cfg.URLs {
		service, err := locate(address)
		if err != nil {
			return nil, fmt.Errorf("notify.url no. %d: %w", i+1, err)
		}
		add(store.Reader(fmt.Sprint("url", i+1)), func(ctx context.Context, c courier) error { return n.tell(ctx, c, service) })
	}
	return n, nil
}

// Run delivers until ctx ends.
func (n *Notifier) Run(ctx context.Context) {
	var running sync.WaitGroup
	for _, c := range n.couriers {
		running.Go(func() { n.serve(ctx, c) })
	}
	if len(n.couriers) > 0 {
		n.watchLnd(ctx)
	}
	running.Wait()
}

func (n *Notifier) serve(ctx context.Context, c courier) {
	for pause := firstRetry; ; pause = min(2*pause, lastRetry) {
		if dropped, _ := n.Store.DropNews(n.Clock.Now().Add(-keepFor)); dropped > 0 {
			n.Log.Warn("gave up on notifications after 30 days", "count", dropped)
		}
		err := c.deliver(ctx, c)
		wait := pause
		switch {
		case ctx.Err() != nil:
			return
		case err == nil:
			pause, wait = firstRetry/2, lastRetry
		default:
			n.Log.Warn("cannot notify", "to", c.reader, "error", redact(err), "retry", pause)
		}
		select {
		case <-ctx.Done():
			return
		case <-c.news:
		case <-n.Clock.TickAfter(wait):
		}
	}
}

var addresses = regexp.MustCompile(`([a-z+]+://)(?:[^/\s"]*@)?([^/?\s"]*)[^\s"]*`)

// redact leaves only the host of each address, since the rest can hold a token.
func redact(err error) string {
	return fmt.Sprintf("%.300s", addresses.ReplaceAllString(err.Error(), "$1$2"))
}

func (n *Notifier) watchLnd(ctx context.Context) {
	var told *bool
	started := n.Clock.Now()
	for seen := started; ; {
		view, now, text := n.View(), n.Clock.Now(), "lnd is back, and payments go on"
		loading := seen.Equal(started) && view.Info.ID != "" && now.Sub(started) < loadLimit
		away := !view.Ready && !loading && now.Sub(seen) >= awayAfter
		if view.Ready {
			seen = now
		} else {
			text = "lnd is not ready, so nothing is sent: " + view.Reason
		}
		if (away || view.Ready) && (told == nil || *told != away) && n.Store.SetLndAway(now, away, text) == nil {
			told = &away
		}
		select {
		case <-ctx.Done():
			return
		case <-n.Clock.TickAfter(time.Second):
		}
	}
}
