package lndclient

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/lightningnetwork/lnd/lnrpc"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/encoding/protowire"
)

// The numbers of ChannelGraph's fields.
const nodesField, edgesField = 1, 2

// graphCodec decodes DescribeGraph's answer a node or an edge at a time, straight
// from gRPC's buffers. Decoded whole, mainnet's answer takes
// several times the memory of all else that we hold.
type graphCodec struct {
	encoding.CodecV2
	// These must not keep their arguments.
	node func(*lnrpc.LightningNode)
	edge func(*lnrpc.ChannelEdge)
}

func (c graphCodec) Unmarshal(data mem.BufferSlice, _ any) error {
	source := data.Reader()
	defer source.Close()
	reader := bufio.NewReader(source)
	var node lnrpc.LightningNode
	var edge lnrpc.ChannelEdge
	for {
		tag, err := binary.ReadUvarint(reader)
		if errors.Is(err, io.EOF) {
			return nil
		}
		switch number, kind := protowire.DecodeTag(tag); {
		case err != nil:
		case number == nodesField && kind == protowire.BytesType:
			if err = protodelim.UnmarshalFrom(reader, &node); err == nil {
				c.node(&node)
			}
		case number == edgesField && kind == protowire.BytesType:
			if err = protodelim.UnmarshalFrom(reader, &edge); err == nil {
				c.edge(&edge)
			}
		default:
			err = skipField(reader, kind)
		}
		if err != nil {
			return fmt.Errorf("the graph is malformed: %w", err)
		}
	}
}

func skipField(reader *bufio.Reader, kind protowire.Type) (err error) {
	var length uint64
	switch kind {
	case protowire.VarintType:
		_, err = binary.ReadUvarint(reader)
	case protowire.BytesType:
		length, err = binary.ReadUvarint(reader)
	case protowire.Fixed32Type:
		length = 4
	case protowire.Fixed64Type:
		length = 8
	default:
		err = fmt.Errorf("a field has wire type %d", kind)
	}
	if err == nil {
		_, err = reader.Discard(int(length))
	}
	return err
}
