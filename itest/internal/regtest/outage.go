package regtest

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lightningnetwork/lnd/lnrpc"
)

// Kill is kill -9 of lnd.
func (n *Node) Kill() {
	n.up.Store(false)
	n.process.kill()
	_ = n.conn.Close()
}

// StartLocked starts lnd without its wallet's password. Unlock completes the start.
func (n *Node) StartLocked(ctx context.Context) error { return n.launch(ctx) }

// Unlock gives the password to an lnd that waits for it, and then waits as Start does.
func (n *Node) Unlock(ctx context.Context) error {
	conn, err := dialRPC(n.RPCAddress, n.TLSPath(), n.macaroonPath())
	if err != nil {
		return err
	}
	defer conn.Close()
	if _, err := lnrpc.NewWalletUnlockerClient(conn).UnlockWallet(ctx, &lnrpc.UnlockWalletRequest{WalletPassword: []byte(walletPassword)}); err != nil {
		return fmt.Errorf("unlocking %s: %w", n.Name, err)
	}
	return n.join(ctx)
}

// Close has one end begin to close the channel: by agreement once its HTLCs are
// over, or by force. It mines nothing.
func (c *Channel) Close(ctx context.Context, end *Node, force bool) error {
	network := end.network
	network.mu.Lock()
	network.channels = slices.DeleteFunc(network.channels, func(other *Channel) bool { return other == c })
	network.mu.Unlock()

	request := &lnrpc.CloseChannelRequest{ChannelPoint: c.point, Force: force, NoWait: !force}
	updates, err := end.Lightning.CloseChannel(context.WithoutCancel(ctx), request)
	if err == nil {
		_, err = updates.Recv()
	}
	if err != nil {
		return fmt.Errorf("closing %s: %w", c, err)
	}
	return nil
}

// AwaitClosed waits until neither end lists the channel as open.
func (c *Channel) AwaitClosed(ctx context.Context) error {
	return Await(ctx, c.String()+" to close", func(ctx context.Context) error {
		for _, end := range []*Node{c.Opener, c.Peer} {
			list, err := end.Lightning.ListChannels(ctx, &lnrpc.ListChannelsRequest{})
			if err != nil {
				return err
			}
			if slices.ContainsFunc(list.Channels, func(state *lnrpc.Channel) bool { return state.ChannelPoint == c.outpoint }) {
				return errors.New(end.Name + " lists it")
			}
		}
		return nil
	})
}

// PID is the daemon's process, on loopback.
func (d *Daemon) PID() int { return d.process.cmd.Process.Pid }
