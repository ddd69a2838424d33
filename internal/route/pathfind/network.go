// Package pathfind is the route search behind package graph, in the form that a
// planner needs: nodes and directions are indexes, balances are apart from the
// topology, and a search allocates nothing once its buffers have grown.
//
// Build a graph.Graph, convert it with (*pathfind.Network)(g), and share it. Give
// each goroutine a Searcher and its own Balances. A Guide speeds up repeated
// searches for one payment, and Result.Holds says when none is needed at all.
package pathfind

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// Node is a node's index in a Network.
type Node int32

// Dir is the index of one direction of a channel, in a Network and in Balances.
type Dir int32

// Reverse is the other direction of the same channel.
func (d Dir) Reverse() Dir { return d ^ 1 }

// End is one side of a channel. Without a Policy, the node cannot send over it.
type End struct {
	Node    ln.NodeID
	Balance ln.Msat
	Policy  *Policy
}

// Channel is a channel by the names of its ends.
type Channel struct {
	ID   ln.ChannelID
	Ends [2]End
}

func (c *Channel) validate() error {
	if c.Ends[0].Node == "" || c.Ends[1].Node == "" {
		return errors.New("a node's name is empty; name both ends")
	}
	if c.Ends[0].Node == c.Ends[1].Node {
		return fmt.Errorf("both ends are %.70q; a channel joins two different nodes", c.Ends[0].Node)
	}
	for _, end := range c.Ends {
		if end.Balance < 0 || end.Balance > ln.MaxAmount {
			return fmt.Errorf("the balance of %.70q is %v; it must be from 0 to %v", end.Node, end.Balance, ln.MaxAmount)
		}
		if err := end.Policy.validate(); err != nil {
			return fmt.Errorf("policy of %.70q: %w", end.Node, err)
		}
	}
	return nil
}

// direction is what a Network knows of one Dir.
type direction struct {
	channel  ln.ChannelID
	from, to Node
	capacity ln.Msat
	policy   Policy // of from; zero unless open
	open     bool
}

type node struct {
	name ln.NodeID
	// in holds the open directions into the node, by sender's name and channel:
	// parallel channels are neighbours, and the order of Set calls leaves no trace.
	in  []edge
	out []Dir // one for each channel, open or not
	// discount is at least as large as that of any edge of in.
	discount inboundFee
	standing standing
}

// Network is a set of channels. Any number of goroutines may read it while none
// changes it. A change invalidates every Node, Dir, Balances, Guide and Result.
type Network struct {
	nodes     []node
	dirs      []direction
	balances  Balances
	nodeIndex map[ln.NodeID]Node
	dirIndex  map[ln.ChannelID]Dir
	freeNodes []Node
	freeDirs  []Dir
	discounts int // edges with an inbound discount
	hints     *hints
	outwards  *outwards
}

// NewNetwork returns a network without channels.
func NewNetwork() *Network {
	return &Network{nodeIndex: map[ln.NodeID]Node{}, dirIndex: map[ln.ChannelID]Dir{}, outwards: new(outwards)}
}

// Set adds c, or replaces the channel with its id. An error changes nothing.
func (n *Network) Set(c Channel) error {
	if err := c.validate(); err != nil {
		return fmt.Errorf("channel %v: %w", c.ID, err)
	}
	n.Remove(c.ID)
	first, ok := pop(&n.freeDirs)
	if !ok {
		first = Dir(len(n.dirs))
		n.dirs = append(n.dirs, direction{}, direction{})
		n.balances = append(n.balances, 0, 0)
	}
	n.dirIndex[c.ID] = first
	both := c.directions(n.intern(c.Ends[0].Node), n.intern(c.Ends[1].Node))
	copy(n.dirs[first:], both[:])
	n.balances[first], n.balances[first+1] = c.Ends[0].Balance, c.Ends[1].Balance
	n.link(first)
	n.link(first + 1)
	return nil
}

func (c *Channel) directions(a, b Node) [2]direction {
	capacity := c.Ends[0].Balance + c.Ends[1].Balance
	both := [2]direction{
		{channel: c.ID, from: a, to: b, capacity: capacity},
		{channel: c.ID, from: b, to: a, capacity: capacity},
	}
	for i, end := range c.Ends {
		if end.Policy != nil {
			both[i].policy, both[i].open = *end.Policy, true
		}
	}
	return both
}

func (n *Network) intern(name ln.NodeID) Node {
	if v, ok := n.nodeIndex[name]; ok {
		return v
	}
	v, ok := pop(&n.freeNodes)
	if !ok {
		v = Node(len(n.nodes))
		n.nodes = append(n.nodes, node{})
	}
	n.nodes[v].name, n.nodeIndex[name] = name, v
	return v
}

func pop[T Node | Dir](free *[]T) (T, bool) {
	last := len(*free) - 1
	if last < 0 {
		return 0, false
	}
	index := (*free)[last]
	*free = (*free)[:last]
	return index, true
}

// link enters d in the lists of its two nodes.
func (n *Network) link(d Dir) {
	dir := n.dir(d)
	from, to := n.node(dir.from), n.node(dir.to)
	from.out = append(from.out, d)
	if !dir.open {
		return
	}
	e := newEdge(d, dir, &n.dir(d.Reverse()).policy)
	e.capacity, e.tilt = float32(n.balance(d)), tiltOf(e.feePPM, n.dir(d.Reverse()).policy.FeePPM)
	to.in = slices.Insert(to.in, n.position(to, d), e)
	n.stand(d, 1)
	n.pool(d)
	if e.inbound.discounts() {
		to.discount = to.discount.lowest(e.inbound)
		n.discounts++
	}
}

func (n *Network) unlink(d Dir) {
	dir := n.dir(d)
	from, to := n.node(dir.from), n.node(dir.to)
	i := slices.Index(from.out, d)
	from.out = slices.Delete(from.out, i, i+1)
	if !dir.open {
		return
	}
	i = n.position(to, d)
	discounted := to.in[i].inbound.discounts()
	to.in = slices.Delete(to.in, i, i+1)
	n.stand(d, -1)
	n.pool(d)
	if discounted {
		n.discounts--
		to.discount = inboundFee{}
		for i := range to.in {
			to.discount = to.discount.lowest(to.in[i].inbound)
		}
	}
}

// position is where d is, or belongs, in to.in.
func (n *Network) position(to *node, d Dir) int {
	sender := n.Name(n.dir(d).from)
	i, _ := slices.BinarySearchFunc(to.in, d, func(e edge, d Dir) int {
		if order := cmp.Compare(n.Name(e.from), sender); order != 0 {
			return order
		}
		return n.compareChannels(e.dir, d)
	})
	return i
}

// compareChannels orders by id. Only hints can share an id; they come after the
// network's own channel, in the order given.
func (n *Network) compareChannels(a, b Dir) int {
	return cmp.Or(cmp.Compare(n.dir(a).channel, n.dir(b).channel), cmp.Compare(a, b))
}

// Remove deletes a channel, if it is there, and any node left without one.
func (n *Network) Remove(id ln.ChannelID) {
	first, ok := n.dirIndex[id]
	if n.outwards = new(outwards); !ok {
		return
	}
	n.unlink(first)
	n.unlink(first + 1)
	for _, dir := range n.dirs[first : first+2] {
		if end := &n.nodes[dir.from]; len(end.out) == 0 {
			delete(n.nodeIndex, end.name)
			n.freeNodes = append(n.freeNodes, dir.from)
		}
	}
	delete(n.dirIndex, id)
	n.freeDirs = append(n.freeDirs, first)
}

// Channel returns a copy of a channel, as it was set.
func (n *Network) Channel(id ln.ChannelID) (Channel, bool) {
	first, ok := n.dirIndex[id]
	if !ok {
		return Channel{}, false
	}
	c := Channel{ID: id}
	for i := range c.Ends {
		dir := &n.dirs[int(first)+i]
		c.Ends[i] = End{Node: n.Name(dir.from), Balance: n.balances[int(first)+i]}
		if dir.open {
			c.Ends[i].Policy = new(dir.policy)
		}
	}
	return c, true
}

// Clone returns a copy, with the same indexes, that changes to n leave alone.
// n must not be a view with hints.
func (n *Network) Clone() *Network {
	c := &Network{
		nodes: slices.Clone(n.nodes), dirs: slices.Clone(n.dirs), balances: n.balances.Clone(),
		nodeIndex: maps.Clone(n.nodeIndex), dirIndex: maps.Clone(n.dirIndex),
		freeNodes: slices.Clone(n.freeNodes), freeDirs: slices.Clone(n.freeDirs),
		discounts: n.discounts, outwards: new(outwards),
	}
	for v, old := range c.nodes {
		c.nodes[v].in, c.nodes[v].out = slices.Clone(old.in), slices.Clone(old.out)
	}
	return c
}

// Len is the number of channels.
func (n *Network) Len() int { return len(n.dirIndex) }

// Balances returns the balances that the channels were set with. They belong to
// the network: clone them before applying a route.
func (n *Network) Balances() Balances { return n.balances }

// Node finds a node that has a channel.
func (n *Network) Node(name ln.NodeID) (Node, bool) {
	v, ok := n.nodeIndex[name]
	if !ok && n.hints != nil {
		v, ok = n.hints.nodeIndex[name]
	}
	return v, ok
}

// Nodes is one more than the highest Node.
func (n *Network) Nodes() int { return n.nodeCount() }

// Name is the inverse of Node.
func (n *Network) Name(v Node) ln.NodeID { return n.node(v).name }

// Dir finds a channel's direction from its first end to its second.
func (n *Network) Dir(id ln.ChannelID) (Dir, bool) {
	d, ok := n.dirIndex[id]
	return d, ok
}

// Describe names a direction's channel and ends.
func (n *Network) Describe(d Dir) (ln.ChannelID, ln.Pair) {
	dir := n.dir(d)
	return dir.channel, ln.Pair{From: n.Name(dir.from), To: n.Name(dir.to)}
}
