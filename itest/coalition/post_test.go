package coalition

import (
	"crypto/sha256"
	"slices"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// letter is a frame on its way from a member.
type letter struct {
	from  *regtest.Node
	to    ln.NodeID
	frame []byte
	// Message is nil for an acknowledgement. No message of the example needs a
	// second frame.
	*wire.Message
}

// rule returns the frames to send in a letter's place.
type rule func(letter) [][]byte

// post sees all that the members send one another. A broker's messages to itself
// do not pass through lnd, and so not through here.
type post struct {
	mu      sync.Mutex
	letters []letter
	rule    rule
}

func (p *post) tap(from *regtest.Node) regtest.Tap {
	return func(to ln.NodeID, data []byte) [][]byte {
		l, frame := letter{from: from, to: to, frame: data}, new(wire.Frame)
		if proto.Unmarshal(data, frame) == nil && frame.Count == 1 {
			l.Message, _ = wire.Decode(frame.Data)
		}
		p.mu.Lock()
		p.letters = append(p.letters, l)
		rule := p.rule
		p.mu.Unlock()
		if rule == nil {
			return pass(l)
		}
		return rule(l)
	}
}

// apply replaces the rule; nil lets everything pass.
func (p *post) apply(r rule) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.rule = r
}

func (p *post) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.letters, p.rule = nil, nil
}

// find lists the matching letters that members have sent, whatever became of them.
func (p *post) find(match func(letter) bool) []letter {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(p.letters), func(l letter) bool { return !match(l) })
}

func pass(l letter) [][]byte { return [][]byte{l.frame} }

func drop(match func(letter) bool) rule {
	return func(l letter) [][]byte {
		if match(l) {
			return nil
		}
		return pass(l)
	}
}

func offersPayments(l letter) bool { return len(l.GetOffer().GetPayments()) > 0 }
func isVerdict(l letter) bool      { return l.GetVerdict() != nil }
func isResult(l letter) bool       { return l.GetResult() != nil }

// X1 is the second leg, and E's only one.
func isTurnOfX1(l letter) bool   { return l.GetTurn().GetLeg() == 1 }
func isReportOfX1(l letter) bool { return l.GetReport().GetLeg() == 1 }

func frameOf(message *wire.Message) []byte {
	data := encode(message)
	id := sha256.Sum256(data)
	return encode(&wire.Frame{Version: wire.Version, Id: id[:], Count: 1, Data: data})
}

func encode(message proto.Message) []byte {
	data, err := wire.Encode(message)
	if err != nil {
		panic(err)
	}
	return data
}
