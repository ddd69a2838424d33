package wire

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/time/rate"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/ln"
)

const (
	firstResend = time.Second
	lastResend  = 30 * time.Second

	framesPerSecond = 50
	frameBurst      = 200
	// maxPartial is how many messages one peer may have partly delivered.
	maxPartial = 4
)

// Envelope is a message that its sender wants a peer to have.
type Envelope struct {
	To      ln.NodeID
	Message *Message
	// Delivered, if set, is called once the peer has acted on the message.
	Delivered func() error
}

// Packet is an encoded Frame on its way to a peer.
type Packet struct {
	To   ln.NodeID
	Data []byte
}

type messageID [sha256.Size]byte

// Courier resends each message until it is acknowledged, or its sender no longer
// wants it sent. A message can arrive more than once. The Courier keeps nothing
// across restarts, does no I/O, and is not safe for concurrent use.
type Courier struct {
	peers map[ln.NodeID]*peer
}

type peer struct {
	limiter   *rate.Limiter
	lastHeard time.Time
	outgoing  map[messageID]*parcel
	partial   []*assembly
}

type parcel struct {
	acked bool
	next  time.Time
	pause time.Duration
}

type assembly struct {
	id     messageID
	chunks [][]byte
}

// NewCourier returns a Courier that speaks with these peers only.
func NewCourier(peers []ln.NodeID) *Courier {
	c := &Courier{peers: map[ln.NodeID]*peer{}}
	for _, id := range peers {
		c.peers[id] = &peer{limiter: rate.NewLimiter(framesPerSecond, frameBurst), outgoing: map[messageID]*parcel{}}
	}
	return c
}

// LastHeard is when a peer's last frame came, or zero.
func (c *Courier) LastHeard(id ln.NodeID) time.Time {
	if p := c.peers[id]; p != nil {
		return p.lastHeard
	}
	return time.Time{}
}

// Sync takes all that is wanted sent now. It returns the packets that are due,
// and the envelopes that have been delivered, or have no peer left to go to.
func (c *Courier) Sync(outbox []Envelope, now time.Time) (packets []Packet, delivered []Envelope, err error) {
	wanted := map[*parcel]bool{}
	for _, envelope := range outbox {
		p := c.peers[envelope.To]
		if p == nil {
			// The peer has left the coalition since the message was stored.
			delivered = append(delivered, envelope)
			continue
		}
		encoded, fault := Encode(envelope.Message)
		if fault == nil && len(encoded) > MaxMessageSize {
			fault = fmt.Errorf("a message of %d bytes is over the limit of %d", len(encoded), MaxMessageSize)
		}
		if fault != nil {
			err = errors.Join(err, fault)
			continue
		}
		id := messageID(sha256.Sum256(encoded))
		if p.outgoing[id] == nil {
			p.outgoing[id] = &parcel{pause: firstResend}
		}
		out := p.outgoing[id]
		wanted[out] = true
		switch {
		case out.acked:
			delivered = append(delivered, envelope)
		case !now.Before(out.next):
			out.next, out.pause = now.Add(out.pause), min(out.pause*3/2, lastResend)
			chunks := slices.Collect(slices.Chunk(encoded, chunkSize))
			for i, chunk := range chunks {
				packets = append(packets, packet(envelope.To, &Frame{Id: id[:], Index: uint32(i), Count: uint32(len(chunks)), Data: chunk}))
			}
		}
	}
	for _, p := range c.peers {
		maps.DeleteFunc(p.outgoing, func(_ messageID, out *parcel) bool { return !wanted[out] })
	}
	return packets, delivered, err
}

func packet(to ln.NodeID, frame *Frame) Packet {
	frame.Version = Version
	// A frame holds only numbers and bytes, which always encode.
	data, _ := proto.Marshal(frame)
	return Packet{to, data}
}

// Receive takes one frame. If that completes a message, it returns the message,
// and the acknowledgement to send once the message's effect is stored. An error
// says why the frame was ignored.
func (c *Courier) Receive(from ln.NodeID, data []byte, now time.Time) (*Message, Packet, error) {
	p, frame := c.peers[from], new(Frame)
	switch {
	case p == nil:
		return nil, Packet{}, errors.New("the sender is not a member")
	case !p.limiter.AllowN(now, 1):
		return nil, Packet{}, errors.New("the sender is over the rate limit")
	case proto.Unmarshal(data, frame) != nil:
		return nil, Packet{}, errors.New("it is not a frame")
	case frame.Version != Version:
		return nil, Packet{}, fmt.Errorf("it has protocol version %d, and this node speaks %d", frame.Version, Version)
	case len(frame.Id) != len(messageID{}):
		return nil, Packet{}, errors.New("it has no valid id")
	}
	p.lastHeard = now
	id := messageID(frame.Id)
	if frame.Ack {
		if out := p.outgoing[id]; out != nil {
			out.acked = true
		}
		return nil, Packet{}, nil
	}
	if frame.Index >= frame.Count || frame.Count > maxChunks || len(frame.Data) == 0 || len(frame.Data) > chunkSize {
		return nil, Packet{}, errors.New("its chunk is out of bounds")
	}

	encoded := p.assemble(id, frame)
	if encoded == nil {
		return nil, Packet{}, nil
	}
	if sha256.Sum256(encoded) != id {
		return nil, Packet{}, errors.New("its message does not match its id")
	}
	message, err := Decode(encoded)
	if err != nil {
		return nil, Packet{}, err
	}
	return message, packet(from, &Frame{Id: id[:], Ack: true}), nil
}

// assemble returns nil until all the chunks of a message have come.
func (p *peer) assemble(id messageID, frame *Frame) []byte {
	if frame.Count == 1 {
		return frame.Data
	}
	i := slices.IndexFunc(p.partial, func(a *assembly) bool { return a.id == id && len(a.chunks) == int(frame.Count) })
	if i < 0 {
		p.partial = append(p.partial[max(0, len(p.partial)+1-maxPartial):], &assembly{id, make([][]byte, frame.Count)})
		i = len(p.partial) - 1
	}
	chunks := p.partial[i].chunks
	chunks[frame.Index] = frame.Data
	if slices.ContainsFunc(chunks, func(chunk []byte) bool { return chunk == nil }) {
		return nil
	}
	p.partial = slices.Delete(p.partial, i, i+1)
	return bytes.Join(chunks, nil)
}
