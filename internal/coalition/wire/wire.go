// Package wire holds the messages between coalition members, and the Courier
// that carries them over a link that may lose, repeat or reorder its frames.
package wire

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"
)

const (
	// MessageType is the lnd custom message type of a Frame. It is odd, so that a
	// peer without Patience ignores it.
	MessageType = 51_423
	// Version is that of the protocol. Frames of another are ignored.
	Version = 1

	// chunkSize leaves room for the frame under lnd's limit of 65,533 bytes, past
	// which lnd drops the peer.
	chunkSize = 60_000
	maxChunks = 16
	// MaxMessageSize bounds an encoded Message.
	MaxMessageSize = chunkSize * maxChunks
)

// Decode reads a Message, and refuses one without a known body.
func Decode(encoded []byte) (*Message, error) {
	if len(encoded) > MaxMessageSize {
		return nil, fmt.Errorf("a message of %d bytes is over the limit of %d", len(encoded), MaxMessageSize)
	}
	message := new(Message)
	if err := Unmarshal(encoded, message); err != nil {
		return nil, err
	}
	if message.Body == nil {
		return nil, errors.New("a message of an unknown kind")
	}
	return message, nil
}

// Unmarshal reads a peer's bytes. It drops unknown fields, with which a peer could
// pad what we store or pass on.
func Unmarshal(encoded []byte, message proto.Message) error {
	return proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(encoded, message)
}

// Encode gives the same bytes for equal messages.
func Encode(message proto.Message) ([]byte, error) {
	return proto.MarshalOptions{Deterministic: true}.Marshal(message)
}
