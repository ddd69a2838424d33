// Package describegraph reads the output of `lncli describegraph`, from any
// version of lnd, one channel at a time.
//
// Gossip tells no balances, so both of a channel's balances are its capacity.
package describegraph

import (
	"errors"
	"fmt"
	"io"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/files/lncli"
	"github.com/lnpatience/patience/internal/files/textfile"
	"github.com/lnpatience/patience/ln"
)

// Larger input is refused.
const (
	// MaxBytes bounds the file, after unpacking.
	MaxBytes = 512 << 20
	// MaxChannels bounds the number of edges.
	MaxChannels = 500_000
)

const advice = "make the file with `lncli describegraph > graph.json`"

// ReadFile returns the channels in the file at path, in the file's order. They
// have distinct ids, and graph.Graph.Set accepts each.
func ReadFile(path string) ([]graph.Channel, error) {
	file, err := textfile.Open(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	channels, err := parse(file)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return channels, nil
}

type parser struct {
	json     *lncli.Decoder
	channels []graph.Channel
	seen     map[ln.ChannelID]bool
	names    map[string]ln.NodeID // one copy of each key, however many channels it has
}

func parse(text io.Reader) ([]graph.Channel, error) {
	p := &parser{json: lncli.NewDecoder(text, advice), seen: map[ln.ChannelID]bool{}, names: map[string]ln.NodeID{}}
	if err := p.document(); err != nil {
		return nil, p.json.Explain(err)
	}
	return p.channels, nil
}

func (p *parser) document() error {
	if err := p.json.Expect('{', "the file is not a JSON object"); err != nil {
		return err
	}
	hasEdges := false
	for p.json.More() {
		key, err := p.json.Token()
		if err != nil {
			return err
		}
		switch key {
		case "edges":
			hasEdges, err = true, p.json.List("edges", p.edge)
		case "nodes":
			err = p.json.List("nodes", p.json.Skip)
		default:
			err = p.json.Skip()
		}
		if err != nil {
			return err
		}
	}
	if _, err := p.json.Token(); err != nil {
		return err
	}
	if !hasEdges {
		return errors.New(`the file has no "edges"; ` + advice)
	}
	// Reading to the end also has gzip verify its checksum.
	_, err := p.json.Token()
	if err == nil {
		return errors.New("more follows the graph; " + advice)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (p *parser) edge() error {
	if len(p.channels) == MaxChannels {
		return fmt.Errorf("the limit is %d channels; use a smaller graph", MaxChannels)
	}
	var e edge
	if err := p.json.Entry("an edge", &e); err != nil {
		return err
	}
	c, err := e.channel()
	if err != nil {
		return err
	}
	if p.seen[c.ID] {
		return fmt.Errorf("channel %v is listed twice; remove one", c.ID)
	}
	p.seen[c.ID] = true
	c.Node1, c.Node2 = p.intern(c.Node1), p.intern(c.Node2)
	p.channels = append(p.channels, c)
	return nil
}

func (p *parser) intern(name ln.NodeID) ln.NodeID {
	if known, ok := p.names[string(name)]; ok {
		return known
	}
	p.names[string(name)] = name
	return name
}
