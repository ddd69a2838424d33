package lndclient

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/ln"
)

const (
	firstRetry = 100 * time.Millisecond
	lastRetry  = 5 * time.Second
	// oldestMinor is the oldest lnd that we support: 0.19.
	oldestMinor = 19
)

// Hooks are called by Run, from its own goroutines.
type Hooks struct {
	// Connected is asked at the start of each session. An error ends Run.
	Connected func(Info) error
	// Paid is told, at least once, of each recent payment that the node has
	// completed, whoever asked for it.
	Paid func(Payment)
}

// fatalError is a fault that reconnecting cannot mend.
type fatalError struct{ error }

// Run keeps the mirror current until ctx ends, and then returns nil. It returns
// an error only if lnd is too old, on another network, or refused by Connected.
func (n *Node) Run(ctx context.Context, hooks Hooks) error {
	retry := firstRetry
	for {
		err := n.runSession(ctx, hooks)
		if fatal, ok := errors.AsType[fatalError](err); ok {
			return fatal.error
		}
		before, reason := n.View(), err.Error()
		n.update(func(v *View) { v.Ready, v.Reason, v.OldHistory = false, reason, true })
		if before.Ready {
			retry = firstRetry
		}
		if reason != before.Reason && ctx.Err() == nil {
			n.cfg.Log.Warn("waiting for lnd", "reason", reason)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-n.cfg.Clock.TickAfter(retry):
		}
		retry = min(2*retry, lastRetry)
		n.conn.ResetConnectBackoff()
	}
}

// runSession always returns an error: the reason why the session ended.
func (n *Node) runSession(ctx context.Context, hooks Hooks) error {
	info, err := n.identify(ctx)
	if err != nil {
		return err
	}
	if err := hooks.Connected(info); err != nil {
		return fatalError{err}
	}
	n.update(func(v *View) { v.Info = info })

	group, ctx := errgroup.WithContext(ctx)
	s := &session{Node: n, hooks: hooks, channelsStale: newSignal(), forwardsStale: newSignal()}
	group.Go(func() error {
		followers, err := s.subscribe(ctx)
		if err != nil {
			return err
		}
		if err := s.load(ctx); err != nil {
			return err
		}
		for _, follow := range followers {
			group.Go(follow)
		}
		group.Go(func() error { return s.keepChannelsFresh(ctx) })
		group.Go(func() error { return s.keepHistoryFresh(ctx) })
		n.update(func(v *View) { v.Ready, v.Reason = true, "" })
		n.cfg.Log.Info("connected to lnd", "node", info.ID, "version", info.Version, "channels", len(n.View().Channels))
		return s.poll(ctx)
	})
	return group.Wait()
}

// identify succeeds once lnd can pay.
func (n *Node) identify(ctx context.Context) (Info, error) {
	state, err := n.state.GetState(ctx, &lnrpc.GetStateRequest{})
	if err != nil {
		return Info{}, n.explain("GetState", err)
	}
	switch state.State {
	case lnrpc.WalletState_SERVER_ACTIVE:
	case lnrpc.WalletState_NON_EXISTING:
		return Info{}, errors.New("lnd has no wallet yet; run `lncli create`")
	case lnrpc.WalletState_LOCKED:
		return Info{}, errors.New("lnd's wallet is locked; run `lncli unlock`")
	default:
		return Info{}, errors.New("lnd is starting, or syncing to the chain")
	}

	info, err := n.lightning.GetInfo(ctx, &lnrpc.GetInfoRequest{})
	if err != nil {
		return Info{}, n.explain("GetInfo", err)
	}
	version, _, _ := strings.Cut(info.Version, " ")
	if err := checkVersion(version); err != nil {
		return Info{}, fatalError{err}
	}
	for _, chain := range info.Chains {
		if ln.Network(chain.Network) != n.cfg.Network {
			return Info{}, fatalError{fmt.Errorf("lnd runs on %s, but --network is %s", chain.Network, n.cfg.Network)}
		}
	}
	if !info.SyncedToChain {
		return Info{}, errors.New("lnd is syncing to the chain")
	}
	return Info{ID: ln.NodeID(info.IdentityPubkey), Alias: info.Alias, Version: version}, nil
}

func checkVersion(version string) error {
	var major, minor int
	if _, err := fmt.Sscanf(version, "%d.%d", &major, &minor); err != nil {
		return fmt.Errorf("cannot read lnd's version %q: %w", version, err)
	}
	if major == 0 && minor < oldestMinor {
		return fmt.Errorf("lnd %s is too old; upgrade to 0.%d or later", version, oldestMinor)
	}
	return nil
}
