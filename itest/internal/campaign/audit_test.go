package campaign

import (
	"encoding/pem"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// A campaign without findings means something only if the audit can find.
func TestAuditFindsEachBrokenPromise(t *testing.T) {
	const amount = leastAmount
	for want, spoil := range map[string]func(*order, *patiencerpc.Payment, *books){
		"":                 func(*order, *patiencerpc.Payment, *books) {},
		"paid twice":       func(_ *order, _ *patiencerpc.Payment, b *books) { b.received[amount] = make([]transfer, 2) },
		"ends disagree":    func(_ *order, _ *patiencerpc.Payment, b *books) { clear(b.received) },
		"received [], but": func(_ *order, _ *patiencerpc.Payment, b *books) { clear(b.received); clear(b.sent) },
		"received 40,000":  func(_ *order, _ *patiencerpc.Payment, b *books) { b.received[amount][0].amount *= 2 },
		"over the cap":     func(_ *order, _ *patiencerpc.Payment, b *books) { b.sent[amount][0].fee++ },
		"nobody ordered":   func(_ *order, _ *patiencerpc.Payment, b *books) { b.sent[amount+1] = make([]transfer, 1) },
		"still paying":     func(_ *order, _ *patiencerpc.Payment, b *books) { b.inFlight = []string{"ab"} },
		"STATE_EXPIRED":    func(_ *order, p *patiencerpc.Payment, _ *books) { p.State = patiencerpc.State_STATE_EXPIRED },
		"unfinished":       func(_ *order, p *patiencerpc.Payment, _ *books) { p.State = patiencerpc.State_STATE_SENDING },
		"the fee was":      func(_ *order, p *patiencerpc.Payment, _ *books) { p.FeeMsat-- },
		"proof":            func(_ *order, p *patiencerpc.Payment, _ *books) { p.Preimage = "cd" },
		"accepted as":      func(o *order, _ *patiencerpc.Payment, _ *books) { o.id = "lost" },
		"cancel was":       func(o *order, _ *patiencerpc.Payment, _ *books) { o.cancelled = true },
		"STATE_FAILED": func(o *order, p *patiencerpc.Payment, _ *books) {
			o.dropped, p.State = true, patiencerpc.State_STATE_FAILED
		},
		"STATE_PAID":   func(o *order, _ *patiencerpc.Payment, b *books) { o.dropped = true; clear(b.received); clear(b.sent) },
		"refused, but": func(o *order, _ *patiencerpc.Payment, _ *books) { o.refusal = "no" },
	} {
		o := &order{id: "1", amount: amount, request: &patiencerpc.PayRequest{MaxFee: feeLimit(ln.Sat)}}
		p := &patiencerpc.Payment{Id: "1", State: patiencerpc.State_STATE_PAID, AmountMsat: int64(amount), FeeMsat: int64(ln.Sat), Preimage: "ab"}
		b := &books{
			sent:     map[ln.Msat][]transfer{amount: {{"ab", amount, ln.Sat}}},
			received: map[ln.Msat][]transfer{amount: {{"ab", amount, 0}}},
		}
		spoil(o, p, b)
		findings := strings.Join(b.compare([]*order{o}, []*patiencerpc.Payment{p}), "\n")
		require.Contains(t, findings, want)
		require.Equal(t, want == "", findings == "", findings)
	}
}

func TestSecretIsFoundInEachForm(t *testing.T) {
	secret := []byte(strings.Repeat("\x00\xffkey", 20))
	for _, format := range []string{"%s", "%x", "%v", "%q"} {
		require.True(t, reveals(fmt.Appendf(nil, "key="+format, secret), secret), format)
	}
	require.True(t, reveals(pem.EncodeToMemory(&pem.Block{Type: "KEY", Bytes: secret}), secret))
	require.False(t, reveals([]byte("key=hidden"), secret))
}

func TestAuditFollowsInstalments(t *testing.T) {
	const half = leastAmount
	for want, spoil := range map[string]func(*patiencerpc.Payment, *books){
		"": func(*patiencerpc.Payment, *books) {},
		"nobody ordered": func(_ *patiencerpc.Payment, b *books) {
			b.received[half] = append(b.received[half], transfer{"ef", half, 0})
		},
		"not in both nodes'": func(p *patiencerpc.Payment, _ *books) { p.Instalments[1].Preimage = "ab" },
		"instalments add up": func(p *patiencerpc.Payment, _ *books) { p.SentMsat-- },
		"STATE_EXPIRED":      func(p *patiencerpc.Payment, _ *books) { p.State = patiencerpc.State_STATE_EXPIRED },
	} {
		o := &order{id: "1", kind: instalmentsKind, amount: 2 * half, request: &patiencerpc.PayRequest{MaxFee: feeLimit(2)}}
		p := &patiencerpc.Payment{Id: "1", State: patiencerpc.State_STATE_PAID, AmountMsat: int64(2 * half), SentMsat: int64(2 * half), FeeMsat: 2}
		b := &books{sent: map[ln.Msat][]transfer{}, received: map[ln.Msat][]transfer{}}
		for _, proof := range []string{"ab", "cd"} {
			p.Instalments = append(p.Instalments, &patiencerpc.Instalment{AmountMsat: int64(half), FeeMsat: 1, Preimage: proof})
			b.sent[half], b.received[half] = append(b.sent[half], transfer{proof, half, 1}), append(b.received[half], transfer{proof, half, 0})
		}
		spoil(p, b)
		findings := strings.Join(b.compare([]*order{o}, []*patiencerpc.Payment{p}), "\n")
		require.Contains(t, findings, want)
		require.Equal(t, want == "", findings == "", findings)
	}
}

func TestOnlyAnOldHTLCThatNoChannelHoldsIsStranded(t *testing.T) {
	f := flights{
		attempts: map[string][]time.Duration{"lost": {time.Minute}, "held": {time.Minute}, "new": {time.Minute, time.Second}},
		holders:  map[string][]string{"held": {"alice", "carol"}},
	}
	require.Equal(t, []string{"lost"}, f.stranded())
}
