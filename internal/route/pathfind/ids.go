package pathfind

import (
	"maps"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// IDs lists the channels, in order.
func (n *Network) IDs() []ln.ChannelID { return slices.Sorted(maps.Keys(n.dirIndex)) }
