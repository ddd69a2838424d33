// Package daemon puts patienced's parts together.
package daemon

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"

	"github.com/lightningnetwork/lnd/clock"
	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/coalition/live"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/forecast/scorecard"
	"github.com/lnpatience/patience/internal/notify"
	"github.com/lnpatience/patience/internal/payee/lnurl"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/server"
	"github.com/lnpatience/patience/internal/stock/rules"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/trial"
	"github.com/lnpatience/patience/internal/version"
	"github.com/lnpatience/patience/lndclient"
)

// Run serves until ctx ends, or until a fault that waiting cannot mend.
func Run(ctx context.Context, cfg *config.Config, clock clock.Clock, log *slog.Logger) error {
	db, err := store.Open(cfg.Paths.Database, cfg.Network)
	if err != nil {
		return err
	}
	defer db.Close()
	if cfg.Pause {
		if err := db.SetPaused(true); err != nil {
			return err
		}
	}

	node, err := lndclient.New(lndclient.Config{
		Host: cfg.Lnd.Host, TLSPath: cfg.Lnd.TLSPath, MacaroonPath: cfg.Lnd.MacaroonPath,
		Cert: cfg.Lnd.Cert, Macaroon: cfg.Lnd.Macaroon, PublicCA: cfg.Lnd.PublicCA,
		Network: cfg.Network, Poll: cfg.Queue.Poll, Clock: clock, Log: log,
	})
	if err != nil {
		return err
	}
	defer node.Close()

	invoices, err := lnurl.New(lnurl.Options{
		Network: cfg.Network, Proxy: cfg.LNURL.Proxy, AllowPrivate: cfg.LNURL.AllowPrivate, CAFile: cfg.LNURL.CAFile,
		Timeout: cfg.LNURL.Timeout, Now: clock.Now,
	})
	if err != nil {
		return err
	}
	forecasts := forecast.New(node, clock)
	card := scorecard.New(scorecard.Config{Node: node, Forecasts: forecasts, Store: db, Clock: clock, Log: log})
	payments, err := queue.New(queue.Config{
		Queue: cfg.Queue, Search: cfg.Search, Budget: cfg.Budget, Invoices: invoices, Coalition: cfg.Coalition.Enabled(), Network: cfg.Network,
		Node: node, Store: db, Forecasts: forecasts, Waits: card.Note, Clock: clock, Log: log,
	})
	if err != nil {
		return err
	}
	coalition := live.New(live.Config{
		Coalition: cfg.Coalition, Network: cfg.Network, Node: node, Queue: payments, Store: db, Clock: clock, Log: log,
	})
	stocks, err := rules.New(rules.Config{
		Queue: payments, Node: node, Store: db, Defaults: cfg.Queue, Poll: min(cfg.Queue.Poll, rules.Poll), Clock: clock, Log: log,
	})
	if err != nil {
		return err
	}
	trials, err := trial.New(trial.Config{
		Queue: payments, Node: node, Invoices: invoices, Store: db, Search: cfg.Search, Network: cfg.Network, Clock: clock, Log: log,
	})
	if err != nil {
		return err
	}
	// Each of these two asks the other, once both run.
	var notifier *notify.Notifier
	rpc, err := server.New(server.Backend{
		Config: cfg, Node: node, Store: db, Queue: payments, Forecasts: forecasts, Scorecard: card, Coalition: coalition, Rules: stocks, Trials: trials,
		Clock: clock, Log: log, NotifyTroubles: func() []string { return notifier.Troubles() },
	})
	if err != nil {
		return err
	}
	notifier, err = notify.New(notify.Config{Notify: cfg.Notify, Store: db, View: node.View, Alias: node.Alias, Show: rpc.Show, Clock: clock, Log: log})
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", cfg.RPCListen)
	if err != nil {
		return fmt.Errorf("cannot listen on --rpclisten: %w", err)
	}
	defer listener.Close()
	var rest net.Listener
	if cfg.RESTListen != "" {
		if rest, err = net.Listen("tcp", cfg.RESTListen); err != nil {
			return fmt.Errorf("cannot listen on --restlisten: %w", err)
		}
		defer rest.Close()
		log.Info("serving the dashboard", "url", "https://"+rest.Addr().String())
	}
	log.Info("patienced started", "version", version.String(), "network", cfg.Network, "rpc", listener.Addr(), "data", cfg.Paths.Dir, "config", cmp.Or(cfg.File, "none"))

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return node.Run(ctx, lndclient.Hooks{
			Connected: func(info lndclient.Info) error { return db.ClaimNode(info.ID) },
			Paid:      payments.NotePaid,
		})
	})
	for _, run := range []func(context.Context){payments.Run, card.Run, coalition.Run, stocks.Run, trials.Run, notifier.Run} {
		group.Go(func() error { run(ctx); return nil })
	}
	group.Go(func() error { return rpc.Serve(ctx, listener, rest) })
	defer log.Info("patienced stopped")
	return group.Wait()
}
