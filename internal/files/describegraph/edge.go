package describegraph

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/files/lncli"
	"github.com/lnpatience/patience/ln"
)

// htlcLimit reads a limit that gossip carries in 64 unsigned bits. lnd prints
// the upper half of minimums as negative numbers.
func htlcLimit(r *lncli.Numbers, name string, text lncli.Number) ln.Msat {
	n, err := strconv.ParseUint(string(text), 10, 64)
	if err != nil {
		n = uint64(r.Read(name, text, math.MinInt64, math.MaxInt64))
	}
	return ln.Msat(min(n, math.MaxInt64))
}

type edge struct {
	ID       lncli.Number `json:"channel_id"`
	Node1    string       `json:"node1_pub"`
	Node2    string       `json:"node2_pub"`
	Capacity lncli.Number `json:"capacity"`
	Policy1  *policy      `json:"node1_policy"`
	Policy2  *policy      `json:"node2_policy"`
}

func (e *edge) channel() (graph.Channel, error) {
	key := func(text string) ln.NodeID { return ln.NodeID(strings.ToLower(strings.TrimSpace(text))) }
	c := graph.Channel{Node1: key(e.Node1), Node2: key(e.Node2)}
	if e.ID == "" || c.Node1 == "" || c.Node2 == "" || e.Capacity == "" {
		return c, errors.New("an edge needs channel_id, node1_pub, node2_pub and capacity; " + advice)
	}
	if c.Node1 == c.Node2 {
		return c, errors.New("node1_pub and node2_pub are the same; remove the edge")
	}
	var err error
	if c.ID, err = ln.ParseChannelID(string(e.ID)); err != nil {
		return c, err
	}
	var r lncli.Numbers
	capacity := ln.Msat(r.Read("capacity", e.Capacity, 0, int64(ln.MaxAmount/ln.Sat))) * ln.Sat
	c.Policy1, c.Policy2 = e.Policy1.convert(&r), e.Policy2.convert(&r)
	if capacity == 0 {
		// A light client does not look up capacities. lnd too falls back on this.
		for _, p := range []*graph.Policy{c.Policy1, c.Policy2} {
			if p != nil {
				capacity = max(capacity, min(p.MaxHTLC, ln.MaxAmount))
			}
		}
	}
	c.Balance1, c.Balance2 = capacity, capacity
	return c, r.Err
}

type policy struct {
	TimeLockDelta  lncli.Number `json:"time_lock_delta"`
	MinHTLC        lncli.Number `json:"min_htlc"`
	MaxHTLC        lncli.Number `json:"max_htlc_msat"`
	BaseFee        lncli.Number `json:"fee_base_msat"`
	FeePPM         lncli.Number `json:"fee_rate_milli_msat"`
	InboundBaseFee lncli.Number `json:"inbound_fee_base_msat"`
	InboundFeePPM  lncli.Number `json:"inbound_fee_rate_milli_msat"`
	Disabled       bool         `json:"disabled"`
	CustomRecords  struct {
		// InboundFee is all that an lnd from before inbound fees shows of them.
		InboundFee string `json:"55555"`
	} `json:"custom_records"`
}

func (p *policy) convert(r *lncli.Numbers) *graph.Policy {
	if p == nil {
		return nil
	}
	out := &graph.Policy{
		BaseFee:        ln.Msat(r.Read("fee_base_msat", p.BaseFee, 0, math.MaxUint32)),
		FeePPM:         uint32(r.Read("fee_rate_milli_msat", p.FeePPM, 0, math.MaxUint32)),
		InboundBaseFee: ln.Msat(r.Read("inbound_fee_base_msat", p.InboundBaseFee, math.MinInt32, math.MaxInt32)),
		InboundFeePPM:  int32(r.Read("inbound_fee_rate_milli_msat", p.InboundFeePPM, math.MinInt32, math.MaxInt32)),
		MinHTLC:        htlcLimit(r, "min_htlc", p.MinHTLC),
		MaxHTLC:        htlcLimit(r, "max_htlc_msat", p.MaxHTLC),
		TimeLockDelta:  uint16(r.Read("time_lock_delta", p.TimeLockDelta, 0, math.MaxUint16)),
		Disabled:       p.Disabled,
	}
	if p.InboundBaseFee == "" && p.InboundFeePPM == "" {
		out.InboundBaseFee, out.InboundFeePPM = inboundRecord(p.CustomRecords.InboundFee)
	}
	return out
}

// inboundRecord reads two big-endian int32s, in lncli's hex or REST's base64.
// Any peer can gossip a malformed record, so one counts as no fee.
func inboundRecord(text string) (base ln.Msat, ppm int32) {
	record, err := hex.DecodeString(text)
	if err != nil {
		record, err = base64.StdEncoding.DecodeString(text)
	}
	if err != nil || len(record) != 8 {
		return 0, 0
	}
	return ln.Msat(int32(binary.BigEndian.Uint32(record))), int32(binary.BigEndian.Uint32(record[4:]))
}
