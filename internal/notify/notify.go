// Package notify tells the operator what happened: as JSON to a webhook, and as
// lines of text to chat services and mail.
//
// The store keeps each event, written with the change that it reports, until its
// recipient has taken it. So an event comes at least once, and no payment waits for one.
package notify

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	sendLimit = 15 * time.Second
	// lnd counts as away after awayAfter, but its first graph can take loadLimit.
	awayAfter = 10 * time.Second
	loadLimit = 5 * time.Minute
)

// Config holds the addresses, and where the news comes from.
type Config struct {
	config.Notify
	Store *store.Store
	View  func() lndclient.View
	// Alias, unless nil, names a node.
	Alias func(ln.NodeID) string
	// Show returns a payment's JSON.
	Show  func(context.Context, store.PaymentID) ([]byte, error)
	Clock clock.Clock
	Log   *slog.Logger
}

// Notifier delivers the store's news.
type Notifier struct {
	Config
	couriers []*courier
}

// New has the store keep news from now on, so nothing may be writing to that yet.
func New(cfg Config) (*Notifier, error) {
	n := &Notifier{Config: cfg}
	if cfg.Webhook != "" {
		n.add(&courier{name: "notify.webhook", address: cfg.Webhook, reader: "webhook", deliver: n.postAll, note: n.writeBodies})
	}
	for i, address := range cfg.URLs {
		if err := n.addAddress(i+1, address); err != nil {
			return nil, fmt.Errorf("notify.url no. %d: %w", i+1, err)
		}
	}
	return n, nil
}

func (n *Notifier) add(c *courier) {
	c.news = n.Store.Subscribe(c.reader)
	n.couriers = append(n.couriers, c)
}

// addAddress keeps news under the address's place in the list, so that correcting the
// address loses none. Where it has several recipients, their names tell them apart.
func (n *Notifier) addAddress(place int, address string) error {
	recipients, err := recipientsOf(address)
	if err != nil {
		return err
	}
	whole := store.Reader(fmt.Sprint("url", place))
	var readers []store.Reader
	for _, r := range recipients {
		readers = append(readers, whole+store.Reader(" "+r.name))
	}
	if len(recipients) == 1 {
		err, readers[0] = n.Store.HandOver(readers[0], whole), whole
	} else {
		err = n.Store.HandOver(whole, readers...)
	}
	for i, r := range recipients {
		n.add(&courier{
			name: fmt.Sprintf("notify.url no. %d (%s)", place, strings.TrimSpace(r.scheme+" "+r.name)), address: address, reader: readers[i],
			deliver: func(ctx context.Context, c *courier) error { return n.tell(ctx, c, r) },
		})
	}
	return err
}

// Troubles says, for each recipient whose last delivery failed, why it did. It shows no secret.
func (n *Notifier) Troubles() (troubles []string) {
	for _, c := range n.couriers {
		if trouble := c.trouble.Load(); trouble != nil {
			troubles = append(troubles, *trouble)
		}
	}
	return troubles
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
