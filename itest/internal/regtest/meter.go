package regtest

import (
	"context"
	"maps"
	"sync"

	"github.com/lightningnetwork/lnd/lnrpc"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
)

// Meter is a gRPC proxy that counts a daemon's calls to its lnd.
type Meter struct {
	// Address is where the proxy listens.
	Address string

	mu    sync.Mutex
	calls map[string]int
}

// NewMeter starts a meter in front of the node. It adds moreGraph, which may be
// nil, to each answer of DescribeGraph: lnd itself takes no channel that its
// chain lacks. An archive, unless nil, answers for the node's history.
func (n *Node) NewMeter(ctx context.Context, moreGraph *lnrpc.ChannelGraph, archive *Archive) (*Meter, error) {
	more, err := proto.Marshal(moreGraph)
	if err != nil {
		return nil, err
	}
	m := &Meter{calls: map[string]int{}}
	m.Address, err = n.serveCalls(ctx, func(ctx context.Context, lnd *grpc.ClientConn, method string, caller grpc.ServerStream) error {
		m.mu.Lock()
		m.calls[method]++
		m.mu.Unlock()
		if archive != nil {
			if served, err := archive.serve(ctx, method, caller); served {
				return err
			}
		}
		if method == "/lnrpc.Lightning/DescribeGraph" {
			caller = appending{caller, more}
		}
		return relayCall(ctx, lnd, method, caller)
	})
	return m, err
}

// Calls counts the calls begun so far, by full method name.
func (m *Meter) Calls() map[string]int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return maps.Clone(m.calls)
}

// appending adds encoded fields to each answer. In protobuf, that extends its lists.
type appending struct {
	grpc.ServerStream
	fields []byte
}

func (a appending) SendMsg(message any) error {
	answer, _ := message.(*emptypb.Empty)
	answer.ProtoReflect().SetUnknown(append(answer.ProtoReflect().GetUnknown(), a.fields...))
	return a.ServerStream.SendMsg(answer)
}
