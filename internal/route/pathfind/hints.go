package pathfind

import (
	"slices"

	"github.com/lnpatience/patience/ln"
)

// hints lays extra channels over a network. Their nodes and directions take the
// indexes after the network's own.
type hints struct {
	nodes     map[Node]*node // new nodes, and copies of those that gain a channel
	nodeIndex map[ln.NodeID]Node
	dirs      []direction
	balances  Balances
}

// WithHints returns a read-only view of n with more channels, at a cost that
// depends only on their nodes. Ids may repeat. Channels that Set would refuse
// are left out. Routes over a hint cannot be applied to Balances.
func (n *Network) WithHints(channels []Channel) *Network {
	if len(channels) == 0 {
		return n
	}
	view := *n
	h := &hints{nodes: map[Node]*node{}, nodeIndex: map[ln.NodeID]Node{}}
	view.hints = h
	for _, c := range channels {
		if c.validate() != nil {
			continue
		}
		first := Dir(len(n.dirs) + len(h.dirs))
		both := c.directions(view.hintedNode(c.Ends[0].Node), view.hintedNode(c.Ends[1].Node))
		h.dirs = append(h.dirs, both[:]...)
		h.balances = append(h.balances, c.Ends[0].Balance, c.Ends[1].Balance)
		view.link(first)
		view.link(first + 1)
	}
	return &view
}

// hintedNode gives the view a node of its own, which it may change.
func (n *Network) hintedNode(name ln.NodeID) Node {
	v, known := n.Node(name)
	if !known {
		v = Node(n.nodeCount())
		n.hints.nodeIndex[name], n.hints.nodes[v] = v, &node{name: name}
	} else if n.hints.nodes[v] == nil {
		// A hub's lists are long, and with no room to spare each is copied only if it grows.
		own := n.nodes[v]
		own.in, own.out = slices.Clip(own.in), slices.Clip(own.out)
		n.hints.nodes[v] = &own
	}
	return v
}

func (n *Network) nodeCount() int {
	if n.hints != nil {
		return len(n.nodes) + len(n.hints.nodeIndex)
	}
	return len(n.nodes)
}

func (n *Network) node(v Node) *node {
	if n.hints != nil {
		if own := n.hints.nodes[v]; own != nil {
			return own
		}
	}
	return &n.nodes[v]
}

func (n *Network) dir(d Dir) *direction {
	if int(d) < len(n.dirs) {
		return &n.dirs[d]
	}
	return &n.hints.dirs[int(d)-len(n.dirs)]
}
