package lndclient

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/btcsuite/btcd/btcec/v2/ecdsa"
	"github.com/btcsuite/btcd/chaincfg/chainhash"
	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/tv42/zbase32"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/ln"
)

// ErrNotConnected means that lnd has no connection to a peer.
var ErrNotConnected = errors.New("lnd is not connected to the peer")

const (
	// lnd drops a peer rather than refuse a longer message.
	maxPeerMessage = 65_533
	connectSeconds = 20
)

// SendMessage hands a custom message to a connected peer. Success does not mean
// that it arrives.
func (n *Node) SendMessage(ctx context.Context, to ln.NodeID, kind uint16, data []byte) error {
	key, err := hex.DecodeString(string(to))
	if err != nil || len(data) > maxPeerMessage {
		return fmt.Errorf("cannot send %d bytes to %q", len(data), to)
	}
	_, err = n.lightning.SendCustomMessage(ctx, &lnrpc.SendCustomMessageRequest{Peer: key, Type: uint32(kind), Data: data})
	switch status.Code(err) {
	case codes.OK:
		return nil
	case codes.NotFound:
		return ErrNotConnected
	default:
		return n.explain("SendCustomMessage", err)
	}
}

// ReceiveMessages passes on each custom message of one kind, from any peer,
// until ctx ends or the stream breaks.
func (n *Node) ReceiveMessages(ctx context.Context, kind uint16, handle func(from ln.NodeID, data []byte)) error {
	stream, err := n.lightning.SubscribeCustomMessages(ctx, &lnrpc.SubscribeCustomMessagesRequest{})
	for err == nil {
		var message *lnrpc.CustomMessage
		if message, err = stream.Recv(); err == nil && message.Type == uint32(kind) {
			handle(nodeID(message.Peer), message.Data)
		}
	}
	return n.explain("SubscribeCustomMessages", err)
}

// Connect dials a peer at address or, if that is empty, at those in its gossip.
func (n *Node) Connect(ctx context.Context, peer ln.NodeID, address string) error {
	addresses := []*lnrpc.NodeAddress{{Addr: address}}
	if address == "" {
		info, err := n.lightning.GetNodeInfo(ctx, &lnrpc.NodeInfoRequest{PubKey: string(peer)})
		if err != nil {
			return n.explain("GetNodeInfo", err)
		}
		addresses = info.Node.GetAddresses()
	}
	failure := errors.New("it announces no address; give one as PUBKEY@HOST:PORT")
	for _, a := range addresses {
		_, err := n.lightning.ConnectPeer(ctx, &lnrpc.ConnectPeerRequest{
			Addr: &lnrpc.LightningAddress{Pubkey: string(peer), Host: a.Addr}, Timeout: connectSeconds,
		})
		if err == nil {
			return nil
		}
		failure = n.explain("ConnectPeer", err)
	}
	return failure
}

// Sign signs text with the node's key, as `lncli signmessage` does.
func (n *Node) Sign(ctx context.Context, text string) (string, error) {
	signed, err := n.lightning.SignMessage(ctx, &lnrpc.SignMessageRequest{Msg: []byte(text)})
	if err != nil {
		return "", n.explain("SignMessage", err)
	}
	return signed.Signature, nil
}

// Signer recovers the key behind a signature from Sign. Altered text gives
// another key, not an error.
func Signer(text, signature string) (ln.NodeID, error) {
	raw, err := zbase32.DecodeString(signature)
	if err != nil {
		return "", err
	}
	key, _, err := ecdsa.RecoverCompact(raw, chainhash.DoubleHashB([]byte("Lightning Signed Message:"+text)))
	if err != nil {
		return "", err
	}
	return nodeID(key.SerializeCompressed()), nil
}
