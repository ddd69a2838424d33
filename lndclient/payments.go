package lndclient

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"math"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/ln"
)

var (
	// ErrUnknownPayment means that lnd has no record of a hash. It does not prove
	// the hash unpaid, since lnd's records can be deleted.
	ErrUnknownPayment = errors.New("lnd has no record of the payment")
	// ErrAlreadyKnown means that lnd is paying the hash, or has paid it.
	ErrAlreadyKnown = errors.New("lnd is already paying this hash, or has paid it")
)

// Rejection is the Failure of a payment that the payee turned down.
const Rejection = "the payee rejected it: the invoice is unknown to them, cancelled or already paid, or they take no keysend"

// Refusal is the Failure of a payment that was Refused.
const Refusal = "the payee's node answered with a permanent error, so it cannot take this payment"

// keysendRecord is the TLV type that carries a keysend's preimage.
const keysendRecord = 5482373484

// Outcome is how far a payment has come in lnd.
type Outcome int

// Every outcome but InFlight is final, with no HTLC outstanding.
const (
	InFlight Outcome = iota
	Succeeded
	// NoRoute covers every failure that another route or a later try may avoid.
	NoRoute
	// NoBalance means that the channels allowed could not cover the amount.
	NoBalance
	// Rejected means that the payee turned the payment down.
	Rejected
	// CoinsSpent means that another transaction has spent a Transfer's coins.
	CoinsSpent
)

// Payment is lnd's record of a payment.
type Payment struct {
	Hash    ln.Hash
	Outcome Outcome
	// Amount is what the payee is to get, and Missing how much of that no HTLC carries
	// while it is InFlight.
	Amount, Missing ln.Msat
	Fee             ln.Msat
	Preimage        ln.Preimage
	// TxID is set, instead of Preimage, for a Transfer.
	TxID          string
	Confirmations int
	// Coins holds, between spaces, the Transfer's coins that TxID spends, or else all that it spends.
	Coins string
	// BlocksLeft is, for a rejection, the time lock that the payee had left.
	BlocksLeft int64
	// Failure says in words why the payment failed.
	Failure string
	// Trail is set once a payment over Lightning has ended.
	Trail *Trail
	// Given is set while a payment is InFlight whose invoice lnd was not shown, as with SendToRoute.
	Given *Given
}

// Given is the HTLCs that lnd has taken for a payment, whoever asked for them.
type Given struct{ Parts []Part }

// Part is one HTLC of a payment. Amount is what it brings the payee.
type Part struct {
	Amount, Fee ln.Msat
	Failed      bool
}

// Idle reports whether lnd has the payment in flight without an HTLC.
func (p Payment) Idle() bool { return p.Outcome == InFlight && p.Amount > 0 && p.Missing == p.Amount }

// SendRequest asks lnd to pay an invoice or, without one, to make a keysend.
type SendRequest struct {
	Invoice string
	// Destination and Preimage make a keysend.
	Destination ln.NodeID
	Preimage    ln.Preimage
	// LastHop is set for a payment to ourselves: the peer that it returns through.
	LastHop ln.NodeID
	// Amount is set only if no invoice names one.
	Amount ln.Msat
	// FeeLimit is for all parts together. Zero allows only free routes.
	FeeLimit ln.Msat
	// Split lets lnd pay in parts: as many as it likes, unless MaxParts is fewer and not zero.
	Split    bool
	MaxParts int
	// Channels limits the first hop; empty allows all.
	Channels []ln.ChannelID
	// Timeout stops new HTLCs. Those already sent may still succeed.
	Timeout time.Duration
	// TimePref is lnd's time_pref: from -1, for the lowest fee, to 1, for speed.
	TimePref float64
}

// Send pays and waits for the outcome, passing each of lnd's reports to
// progress. An error says nothing of whether money moved: call Track.
func (n *Node) Send(ctx context.Context, req SendRequest, progress func(Payment)) (Payment, error) {
	request := &routerrpc.SendPaymentRequest{
		PaymentRequest: req.Invoice,
		AmtMsat:        int64(req.Amount),
		FeeLimitMsat:   int64(req.FeeLimit),
		TimeoutSeconds: int32(max(1, req.Timeout/time.Second)),
		TimePref:       req.TimePref,
	}
	var err error
	if req.Invoice == "" {
		hash := sha256.Sum256(req.Preimage[:])
		request.PaymentHash, request.DestCustomRecords = hash[:], map[uint64][]byte{keysendRecord: req.Preimage[:]}
		request.Dest, err = hex.DecodeString(string(req.Destination))
	} else if req.LastHop != "" {
		request.AllowSelfPayment = true
		request.LastHopPubkey, err = hex.DecodeString(string(req.LastHop))
	}
	if err != nil {
		return Payment{}, err
	}
	const lndsParts = 16
	if request.MaxParts = uint32(min(req.MaxParts, lndsParts)); !req.Split {
		request.MaxParts = 1
	}
	view := n.View()
	for _, id := range req.Channels {
		ids := []ln.ChannelID{id}
		if channel, ok := view.Channel(id); ok {
			ids = channel.IDs
		}
		for _, alias := range ids {
			request.OutgoingChanIds = append(request.OutgoingChanIds, uint64(alias))
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := n.router.SendPaymentV2(ctx, request)
	if err != nil {
		return Payment{}, n.paymentError("SendPaymentV2", err)
	}
	return n.await("SendPaymentV2", stream.Recv, progress)
}

// Track waits for the outcome of the latest try at hash, passing each of lnd's
// reports to progress. It returns ErrUnknownPayment if there is no such try.
func (n *Node) Track(ctx context.Context, hash ln.Hash, progress func(Payment)) (Payment, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := n.router.TrackPaymentV2(ctx, &routerrpc.TrackPaymentRequest{PaymentHash: hash[:]})
	if err != nil {
		return Payment{}, n.paymentError("TrackPaymentV2", err)
	}
	return n.await("TrackPaymentV2", stream.Recv, progress)
}

// Lookup is Track without the wait.
func (n *Node) Lookup(ctx context.Context, hash ln.Hash) (Payment, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	var first *Payment
	_, err := n.Track(ctx, hash, func(p Payment) { first = &p; cancel() })
	if first == nil {
		return Payment{}, err
	}
	return *first, nil
}

// Delete removes lnd's record of a payment that has ended, if it has one.
func (n *Node) Delete(ctx context.Context, hash ln.Hash) error {
	if _, err := n.lightning.DeletePayment(ctx, &lnrpc.DeletePaymentRequest{PaymentHash: hash[:]}); err != nil {
		// lnd's answer for an unknown hash differs between its versions and databases.
		if _, lookup := n.Lookup(ctx, hash); !errors.Is(lookup, ErrUnknownPayment) {
			return n.explain("DeletePayment", err)
		}
	}
	return nil
}

func (n *Node) await(call string, next func() (*lnrpc.Payment, error), progress func(Payment)) (Payment, error) {
	for {
		raw, err := next()
		if err != nil {
			return Payment{}, n.paymentError(call, err)
		}
		payment := convertPayment(raw)
		progress(payment)
		if payment.Outcome != InFlight {
			payment.Trail = convertTrail(raw.Htlcs, n.View().Info.ID)
			return payment, nil
		}
	}
}

func (n *Node) paymentError(call string, err error) error {
	switch status.Code(err) {
	case codes.NotFound:
		return ErrUnknownPayment
	case codes.AlreadyExists:
		return ErrAlreadyKnown
	default:
		return n.explain(call, err)
	}
}

func convertPayment(raw *lnrpc.Payment) Payment {
	payment := Payment{Hash: decode32(raw.PaymentHash), Amount: ln.Msat(raw.ValueMsat)}
	switch raw.Status {
	default:
		payment.Missing = payment.Amount
		var parts []Part
		for _, htlc := range raw.Htlcs {
			fee := ln.Msat(htlc.Route.GetTotalFeesMsat())
			part := Part{ln.Msat(htlc.Route.GetTotalAmtMsat()) - fee, fee, htlc.Status == lnrpc.HTLCAttempt_FAILED}
			if parts = append(parts, part); !part.Failed {
				payment.Missing -= part.Amount
			}
		}
		if raw.PaymentRequest == "" {
			payment.Given = &Given{parts}
		}
	case lnrpc.Payment_SUCCEEDED:
		payment.Outcome, payment.Fee, payment.Preimage = Succeeded, ln.Msat(raw.FeeMsat), decode32(raw.PaymentPreimage)
	case lnrpc.Payment_FAILED:
		payment.Outcome, payment.Failure = describeFailure(raw)
		payment.BlocksLeft = blocksLeft(raw.Htlcs...)
	}
	return payment
}

// blocksLeft uses the height that a payee puts in its rejection. Without one, the
// time lock is taken to have been ample.
func blocksLeft(htlcs ...*lnrpc.HTLCAttempt) int64 {
	left := int64(math.MaxInt64)
	for _, htlc := range htlcs {
		if hops := htlc.Route.GetHops(); htlc.Failure.GetHeight() > 0 && len(hops) > 0 &&
			htlc.Failure.Code == lnrpc.Failure_INCORRECT_OR_UNKNOWN_PAYMENT_DETAILS {
			left = min(left, int64(hops[len(hops)-1].Expiry)-int64(htlc.Failure.Height))
		}
	}
	return left
}

func describeFailure(raw *lnrpc.Payment) (Outcome, string) {
	text := "lnd gave up"
	switch raw.FailureReason {
	case lnrpc.PaymentFailureReason_FAILURE_REASON_INCORRECT_PAYMENT_DETAILS:
		return Rejected, Rejection
	case lnrpc.PaymentFailureReason_FAILURE_REASON_INSUFFICIENT_BALANCE:
		return NoBalance, "lnd found too little balance in our channel"
	case lnrpc.PaymentFailureReason_FAILURE_REASON_NO_ROUTE:
		text = "lnd found no working route at that fee"
	case lnrpc.PaymentFailureReason_FAILURE_REASON_TIMEOUT:
		text = "lnd ran out of time to try routes"
	}
	if tried := len(raw.Htlcs); tried > 0 {
		text += describeHop(raw.Htlcs[tried-1].Failure)
	}
	return NoRoute, text
}

// decode32 reads one of lnd's hex fields, which is all zeros when unset.
func decode32(text string) (out [32]byte) {
	if raw, err := hex.DecodeString(text); err == nil {
		copy(out[:], raw)
	}
	return out
}

func nodeID(key []byte) ln.NodeID { return ln.NodeID(hex.EncodeToString(key)) }
