package regtest

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/lnpatience/patience/ln"
)

// lndFlags are the same for every node.
var lndFlags = []string{
	"--bitcoin.regtest", "--bitcoin.node=btcd", "--btcd.rpcuser=" + chainLogin, "--btcd.rpcpass=" + chainLogin,
	"--nobootstrap", "--norest", "--tlsdisableautofill",
	"--logging.file.disable", "--no-backup-archive", "--healthcheck.diskspace.attempts=0",

	// What the tests use.
	"--protocol.wumbo-channels", "--protocol.option-scid-alias", "--protocol.zero-conf",
	"--accept-positive-inbound-fees", "--accept-amp", "--accept-keysend", "--keep-failed-payment-attempts",
	"--maxpendingchannels=20", "--bitcoin.defaultchanconfs=1",

	// lnd batches and rations its work for a network of thousands.
	"--trickledelay=50", "--gossip.sub-batch-delay=5ms", "--gossip.max-channel-update-burst=1000",
	"--numgraphsyncpeers=50", "--db.batch-commit-interval=10ms", "--channel-commit-interval=10ms",
}

// DropGossip is a flag with which lnd drops every change of another node's policy, as it
// does with those that come too fast. It still takes one from a failed HTLC.
const DropGossip = "--gossip.max-channel-update-burst=0"

// Node is one lnd. Its clients hold the admin macaroon, and Start replaces them.
type Node struct {
	Name       string
	ID         ln.NodeID
	Dir        string
	RPCAddress string
	Lightning  lnrpc.LightningClient
	Router     routerrpc.RouterClient

	network     *Network
	peerAddress string
	flags       []string
	process     *process
	conn        *grpc.ClientConn
	up          atomic.Bool
	holds       sync.Map // ln.Hash to *Hold
	failures    sync.Map // a set of ln.Hash
	knows       func(ln.Hash) bool
}

// AddNodes starts nodes side by side, and gives each coins for its channels.
func (n *Network) AddNodes(ctx context.Context, names ...string) ([]*Node, error) {
	nodes := make([]*Node, len(names))
	group, groupCtx := errgroup.WithContext(ctx)
	for i, name := range names {
		group.Go(func() (err error) {
			nodes[i], err = n.addNode(groupCtx, name)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return nodes, n.Mine(ctx, 1)
}

func (n *Network) newNode(ctx context.Context, name string) (node *Node, err error) {
	node = &Node{Name: name, network: n}
	if node.Dir, err = n.newDir(name); err != nil {
		return nil, err
	}
	if node.RPCAddress, err = n.launcher.address(ctx, node.Dir, rpcPlane); err != nil {
		return nil, err
	}
	node.peerAddress, err = n.launcher.address(ctx, node.Dir, peerPlane)
	return node, err
}

// AddFreshNode launches an lnd that has no wallet, and so no clients.
func (n *Network) AddFreshNode(ctx context.Context, name string) (*Node, error) {
	node, err := n.newNode(ctx, name)
	if err != nil {
		return nil, err
	}
	return node, node.launch(ctx)
}

func (n *Network) addNode(ctx context.Context, name string) (*Node, error) {
	node, err := n.newNode(ctx, name)
	if err != nil {
		return nil, err
	}
	if err := node.createWallet(); err != nil {
		return nil, err
	}
	if err := node.Start(ctx); err != nil {
		return nil, err
	}
	n.mu.Lock()
	n.nodes = append(n.nodes, node)
	n.mu.Unlock()
	wallet, err := node.Lightning.NewAddress(ctx, &lnrpc.NewAddressRequest{})
	if err != nil {
		return nil, err
	}
	return node, n.chain.fund(wallet.Address)
}

// TLSPath is the node's certificate.
func (n *Node) TLSPath() string { return filepath.Join(n.Dir, "tls.cert") }

func (n *Node) keyPath() string { return filepath.Join(n.Dir, "tls.key") }

// URI is how a peer finds the node: PUBKEY@HOST:PORT.
func (n *Node) URI() string { return string(n.ID) + "@" + n.peerAddress }

// Command is the lncli command line for this node, without a subcommand.
func (n *Node) Command() []string {
	return []string{n.network.programs.Lncli, "--network=regtest", "--lnddir=" + n.Dir, "--rpcserver=" + n.RPCAddress}
}

// Start starts lnd, and waits until its channels to running peers are active.
func (n *Node) Start(ctx context.Context, flags ...string) error {
	n.flags = slices.Clip(flags)
	if err := n.launch(ctx, append(n.flags, "--wallet-unlock-password-file="+n.passwordPath())...); err != nil {
		return err
	}
	return n.join(ctx)
}

func (n *Node) launch(ctx context.Context, flags ...string) (err error) {
	chain := n.network.chain
	n.process, err = n.network.spawn(ctx, n.Dir, n.network.programs.Lnd, slices.Concat(lndFlags, flags, []string{
		"--lnddir=" + n.Dir, "--alias=" + n.Name, "--rpclisten=" + n.RPCAddress, "--listen=" + n.peerAddress,
		// A Tap shows the node's certificate at our own address.
		"--tlsextraip=" + hostOf(n.RPCAddress), "--tlsextraip=" + n.network.launcher.ownHost(),
		"--btcd.rpchost=" + chain.address, "--btcd.rpccert=" + chain.certPath,
	})...)
	return err
}

// join waits for a launched lnd, and connects it to its peers.
func (n *Node) join(ctx context.Context) error {
	if err := n.process.await(ctx, n.Name+" to start", n.dial); err != nil {
		return err
	}
	conn := n.conn
	n.network.onStop(func() { _ = conn.Close() })
	intercept := n.interceptForwards
	if n.knows != nil {
		intercept = n.screenForwards
	}
	if err := errors.Join(intercept(ctx), n.acceptChannels(ctx)); err != nil {
		return err
	}
	n.up.Store(true)
	for _, channel := range n.network.channelsOf(n) {
		if peer := channel.peerOf(n); peer.up.Load() {
			if err := n.Connect(ctx, peer); err != nil {
				return err
			}
			if err := channel.await(ctx, "active", func(*lnrpc.Channel) bool { return true }); err != nil {
				return err
			}
		}
	}
	return nil
}

// dial succeeds once lnd serves every call.
func (n *Node) dial(ctx context.Context) (err error) {
	conn, err := dialRPC(n.RPCAddress, n.TLSPath(), n.macaroonPath())
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_ = conn.Close()
		}
	}()
	state, err := lnrpc.NewStateClient(conn).GetState(ctx, &lnrpc.GetStateRequest{})
	if err != nil {
		return err
	}
	if state.State != lnrpc.WalletState_SERVER_ACTIVE {
		return fmt.Errorf("its state is %s", state.State)
	}
	n.conn, n.Lightning, n.Router = conn, lnrpc.NewLightningClient(conn), routerrpc.NewRouterClient(conn)
	info, err := n.Lightning.GetInfo(ctx, &lnrpc.GetInfoRequest{})
	n.ID = ln.NodeID(info.GetIdentityPubkey())
	return err
}

// Stop shuts lnd down.
func (n *Node) Stop() error {
	n.up.Store(false)
	return errors.Join(n.conn.Close(), n.process.stop())
}

// Restart waits for the channels to be idle first. A payer hears of a settlement before it has signed
// for it, and if it stops in between, the peer keeps the HTLC until the channel is next used.
func (n *Node) Restart(ctx context.Context, flags ...string) error {
	for _, channel := range n.network.channelsOf(n) {
		if !channel.peerOf(n).up.Load() {
			continue
		}
		if err := channel.AwaitIdle(ctx); err != nil {
			return err
		}
	}
	if err := n.Stop(); err != nil {
		return err
	}
	return n.Start(ctx, flags...)
}

// RunWith is Restart, unless lnd has these flags already.
func (n *Node) RunWith(ctx context.Context, flags ...string) error {
	if slices.Equal(flags, n.flags) {
		return nil
	}
	return n.Restart(ctx, flags...)
}

// Log is all that lnd has printed.
func (n *Node) Log() (string, error) {
	text, err := os.ReadFile(n.process.logPath)
	return string(text), err
}

// DiscardCertificate makes a stopped lnd create a new certificate and key at
// its next start, as it does when the old ones expire.
func (n *Node) DiscardCertificate() error {
	return errors.Join(os.Remove(n.TLSPath()), os.Remove(n.keyPath()))
}

// Connect makes two nodes peers, and waits until each takes the other's gossip.
func (n *Node) Connect(ctx context.Context, peer *Node) error {
	return Await(ctx, n.Name+" to connect to "+peer.Name, func(ctx context.Context) error {
		if err := errors.Join(n.takesGossipFrom(ctx, peer), peer.takesGossipFrom(ctx, n)); err != nil {
			_, dialErr := n.Lightning.ConnectPeer(ctx, &lnrpc.ConnectPeerRequest{
				Addr: &lnrpc.LightningAddress{Pubkey: string(peer.ID), Host: peer.peerAddress},
			})
			return errors.Join(err, dialErr)
		}
		return nil
	})
}

func (n *Node) takesGossipFrom(ctx context.Context, peer *Node) error {
	list, err := n.Lightning.ListPeers(ctx, &lnrpc.ListPeersRequest{})
	if err != nil {
		return err
	}
	for _, p := range list.Peers {
		if p.PubKey == string(peer.ID) && p.SyncType == lnrpc.Peer_ACTIVE_SYNC {
			return nil
		}
	}
	return fmt.Errorf("%s takes no gossip from %s", n.Name, peer.Name)
}

func (n *Node) awaitHeight(ctx context.Context, height int64) error {
	return n.process.await(ctx, fmt.Sprintf("%s to reach block %d", n.Name, height), func(ctx context.Context) error {
		info, err := n.Lightning.GetInfo(ctx, &lnrpc.GetInfoRequest{})
		if err == nil && (!info.SyncedToChain || int64(info.BlockHeight) < height) {
			return fmt.Errorf("it is at block %d", info.BlockHeight)
		}
		return err
	})
}

// dialRPC makes a client for lnd or patienced, which authenticate alike.
func dialRPC(address, certPath, macaroonPath string) (*grpc.ClientConn, error) {
	transport, err := credentials.NewClientTLSFromFile(certPath, "")
	if err != nil {
		return nil, err
	}
	macaroon, err := os.ReadFile(macaroonPath)
	if err != nil {
		return nil, err
	}
	return grpc.NewClient("passthrough:///"+address, grpc.WithNoProxy(), grpc.WithTransportCredentials(transport),
		grpc.WithPerRPCCredentials(macaroonCredential(macaroon)))
}

type macaroonCredential []byte

func (m macaroonCredential) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"macaroon": hex.EncodeToString(m)}, nil
}

func (macaroonCredential) RequireTransportSecurity() bool { return true }
