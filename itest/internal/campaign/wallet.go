package campaign

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/lightningnetwork/lnd/lnrpc"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/patiencerpc"
)

// sendOnChain has the daemon make a transaction now.
func (s scene) sendOnChain(ctx context.Context) (*order, error) {
	o, err := s.patient(ctx, onchainKind)
	if err != nil {
		return nil, err
	}
	if err := s.queue(ctx, o); err != nil {
		return nil, err
	}
	_, err = s.daemon.Client.SendNow(ctx, &patiencerpc.PaymentRef{Id: o.id})
	return o, err
}

// unanswered is a call of SendCoins whose answer the test gets instead of the daemon.
type unanswered struct {
	grpc.ServerStream
	txid *atomic.Pointer[string]
}

func (u unanswered) SendMsg(message any) error {
	var answer lnrpc.SendCoinsResponse
	relayed, _ := message.(proto.Message)
	raw, err := proto.Marshal(relayed)
	if err := errors.Join(err, proto.Unmarshal(raw, &answer)); err != nil {
		return err
	}
	u.txid.Store(&answer.Txid)
	<-u.Context().Done()
	return u.Context().Err()
}

// changeLabel does so before the daemon has heard of its transaction.
func (s scene) changeLabel(ctx context.Context) (err error) {
	var txid atomic.Pointer[string]
	s.daemon.Kill()
	s.daemon.LndAddress, err = s.alice.NewRelay(ctx, func(method string, caller grpc.ServerStream) grpc.ServerStream {
		if strings.HasSuffix(method, "/SendCoins") {
			return unanswered{caller, &txid}
		}
		return caller
	})
	if err != nil {
		return err
	}
	if err := errors.Join(s.daemon.Start(ctx), s.submitters.Wait()); err != nil {
		return err
	}
	if _, err := s.sendOnChain(ctx); err != nil {
		return err
	}
	err = regtest.Await(ctx, "a transaction", func(context.Context) error {
		if txid.Load() == nil {
			return errors.New("lnd has made none")
		}
		return nil
	})
	if err != nil {
		return err
	}
	s.daemon.Kill()
	s.daemon.LndAddress = s.alice.RPCAddress
	s.during()
	note := []string{"for the rent", s.orders[s.rng.IntN(len(s.orders))].id}[s.rng.IntN(2)]
	if err := s.alice.Relabel(ctx, *txid.Load(), "patience "+note); err != nil {
		return err
	}
	return s.daemon.Start(ctx)
}

// dropTransaction lets the transaction come back half of the time.
func (s scene) dropTransaction(ctx context.Context) error {
	o, err := s.sendOnChain(ctx)
	if err != nil {
		return err
	}
	p, err := s.await(ctx, o, "paid")
	if err != nil {
		return err
	}
	o.dropped = true
	tx, err := s.alice.Drop(ctx, p.Txid)
	if err != nil {
		return err
	}
	if _, err := s.await(ctx, o, "outcome_unknown"); err != nil || s.rng.IntN(2) == 0 {
		return err
	}
	if err := s.Broadcast(tx); err != nil {
		// Another payment may have taken its coins.
		if strings.Contains(err.Error(), "already spent") {
			return nil
		}
		return fmt.Errorf("broadcasting %s again: %w", o, err)
	}
	if err := s.Mine(ctx, 1); err != nil {
		return err
	}
	_, err = s.await(ctx, o, "paid")
	return err
}
