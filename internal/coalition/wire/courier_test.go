package wire

import (
	"crypto/sha256"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

var (
	start = time.Unix(1_800_000_000, 0)
	pair  = []ln.NodeID{"a", "b"}
)

func toB(round int64, size int) []Envelope {
	return []Envelope{{To: "b", Message: &Message{Round: round, Body: &Message_Close{Close: &Close{Reason: strings.Repeat("x", size)}}}}}
}

func packetsOf(t testing.TB, outbox []Envelope) []Packet {
	packets, _, err := NewCourier(pair).Sync(outbox, start)
	require.NoError(t, err)
	return packets
}

func TestAMessageCrossesABadLink(t *testing.T) {
	for seed, size := range []int{0, chunkSize - 11, chunkSize - 10, chunkSize - 9, 3 * chunkSize, MaxMessageSize - 10} {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		a, b, outbox := NewCourier(pair), NewCourier(pair), toB(1, size)
		var got *Message
		for now := start; ; now = now.Add(time.Second) {
			require.Less(t, now.Sub(start), 20*time.Minute)
			packets, delivered, err := a.Sync(outbox, now)
			require.NoError(t, err)
			if len(delivered) > 0 {
				break
			}
			packets = append(packets, packets...)
			random.Shuffle(len(packets), func(i, j int) { packets[i], packets[j] = packets[j], packets[i] })
			for _, p := range packets[:random.IntN(len(packets)+1)] {
				require.LessOrEqual(t, len(p.Data), 65_533)
				message, ack, err := b.Receive("a", p.Data, now)
				require.NoError(t, err)
				if message != nil && random.IntN(2) == 0 {
					got = message
					_, _, err = a.Receive("b", ack.Data, now)
					require.NoError(t, err)
				}
			}
		}
		require.True(t, proto.Equal(outbox[0].Message, got), size)
	}
}

func TestResendsSlowDownAndStopWhenUnwanted(t *testing.T) {
	a := NewCourier(pair)
	var gaps []time.Duration
	for now, last := start, start; now.Sub(start) < 5*time.Minute; now = now.Add(100 * time.Millisecond) {
		if packets, _, _ := a.Sync(toB(1, 1), now); len(packets) > 0 {
			gaps, last = append(gaps, now.Sub(last)), now
		}
	}
	require.True(t, slices.IsSorted(gaps))
	require.Equal(t, []time.Duration{0, firstResend, lastResend}, []time.Duration{gaps[0], gaps[1], gaps[len(gaps)-1]})
	packets, _, _ := a.Sync(nil, start.Add(time.Hour))
	require.Empty(t, packets)
	require.Empty(t, a.peers["b"].outgoing)
}

func TestOnlyTheAddresseeCanAcknowledge(t *testing.T) {
	a := NewCourier([]ln.NodeID{"b", "c"})
	packets, _, _ := a.Sync(toB(1, 1), start)
	_, ack, _ := NewCourier(pair).Receive("a", packets[0].Data, start)
	for want, from := range []ln.NodeID{"c", "b"} {
		_, _, err := a.Receive(from, ack.Data, start)
		require.NoError(t, err)
		_, delivered, _ := a.Sync(toB(1, 1), start)
		require.Len(t, delivered, want)
	}
}

func TestAnOverlongMessageHoldsUpNoOther(t *testing.T) {
	packets, _, err := NewCourier(pair).Sync(append(toB(1, MaxMessageSize), toB(2, 1)...), start)
	require.ErrorContains(t, err, "over the limit")
	require.Len(t, packets, 1)
	_, err = Decode(make([]byte, MaxMessageSize+1))
	require.ErrorContains(t, err, "over the limit")
}

func TestBadFramesAreIgnored(t *testing.T) {
	for _, c := range []struct {
		why    string
		change func(*Frame)
	}{
		{"version", func(f *Frame) { f.Version++ }},
		{"no valid id", func(f *Frame) { f.Id = f.Id[1:] }},
		{"does not match", func(f *Frame) { f.Data[1]++ }},
		{"out of bounds", func(f *Frame) { f.Count = 0 }},
		{"out of bounds", func(f *Frame) { f.Count = maxChunks + 1 }},
		{"out of bounds", func(f *Frame) { f.Index = 1 }},
		{"out of bounds", func(f *Frame) { f.Data = nil }},
		{"out of bounds", func(f *Frame) { f.Data = make([]byte, chunkSize+1) }},
		{"unknown kind", func(f *Frame) { f.Data = f.Data[:2]; id := sha256.Sum256(f.Data); f.Id = id[:] }},
	} {
		frame := new(Frame)
		require.NoError(t, proto.Unmarshal(packetsOf(t, toB(1, 1))[0].Data, frame))
		c.change(frame)
		data, err := Encode(frame)
		require.NoError(t, err)
		message, ack, err := NewCourier(pair).Receive("a", data, start)
		require.ErrorContains(t, err, c.why)
		require.Nil(t, message)
		require.Zero(t, ack)
	}
	_, _, err := NewCourier(pair).Receive("stranger", packetsOf(t, toB(1, 1))[0].Data, start)
	require.ErrorContains(t, err, "not a member")
}

func TestEachPeerHasItsOwnRateAndMemory(t *testing.T) {
	b, data := NewCourier(pair), packetsOf(t, toB(1, 1))[0].Data
	passed := func(from ln.NodeID, now time.Time) (n int) {
		for range 2 * frameBurst {
			if message, _, _ := b.Receive(from, data, now); message != nil {
				n++
			}
		}
		return n
	}
	require.Equal(t, []int{frameBurst, frameBurst, framesPerSecond}, []int{passed("a", start), passed("b", start), passed("a", start.Add(time.Second))})

	for round := range int64(3 * maxPartial) {
		_, _, err := b.Receive("a", packetsOf(t, toB(round, chunkSize))[0].Data, start.Add(time.Minute))
		require.NoError(t, err)
	}
	require.Len(t, b.peers["a"].partial, maxPartial)
	require.Equal(t, start.Add(time.Minute), b.LastHeard("a"))
}

func TestPaddingIsNotKept(t *testing.T) {
	payment := &Payment{Id: "x"}
	payment.ProtoReflect().SetUnknown(protowire.AppendBytes(protowire.AppendTag(nil, 99, protowire.BytesType), make([]byte, 900_000)))
	encoded, err := Encode(&Message{Body: &Message_Offer{Offer: &Offer{Payments: []*Payment{payment}}}})
	require.NoError(t, err)
	message, err := Decode(encoded)
	require.NoError(t, err)
	require.Less(t, proto.Size(message), 100)
}

func TestAChannelSurvivesConversion(t *testing.T) {
	c := graph.Channel{ID: 1, Node1: "a", Node2: "b", Balance1: 2, Balance2: 3, Policy2: &graph.Policy{
		BaseFee: 4, FeePPM: 5, InboundBaseFee: -6, InboundFeePPM: -7, MinHTLC: 8, MaxHTLC: 9, TimeLockDelta: 10, Disabled: true,
	}}
	require.Equal(t, c, NewChannels([]graph.Channel{c})[0].Graph())
}

// FuzzReceive takes its input as frames, and as the two chunks of a message.
func FuzzReceive(f *testing.F) {
	offer, err := Encode(&Message{Round: 1, Body: &Message_Offer{Offer: &Offer{
		Payments: []*Payment{{Id: "x", Amount: 1}}, Channels: []*Channel{{Id: 1, Policy1: &Policy{FeePpm: 1}}}, Debts: map[string]int64{"a": 1},
	}}})
	require.NoError(f, err)
	f.Add(offer[:5], offer[5:])
	f.Add(packetsOf(f, toB(1, 1))[0].Data, packet("b", &Frame{Id: make([]byte, sha256.Size), Count: 2, Data: []byte{1}}).Data)
	f.Fuzz(func(t *testing.T, first, second []byte) {
		b, whole := NewCourier(pair), slices.Concat(first, second)
		id := sha256.Sum256(whole)
		var message *Message
		for _, data := range [][]byte{
			first, second, packet("b", &Frame{Id: id[:], Index: 1, Count: 2, Data: second}).Data, packet("b", &Frame{Id: id[:], Count: 2, Data: first}).Data,
		} {
			var ack Packet
			message, ack, _ = b.Receive("a", data, start)
			require.Equal(t, message != nil, ack.Data != nil)
		}
		want, err := Decode(whole)
		if err == nil && min(len(first), len(second)) > 0 && len(whole) <= chunkSize {
			require.True(t, proto.Equal(want, message))
			_, err = Encode(message)
			require.NoError(t, err, "what is received can be stored")
		}
	})
}
