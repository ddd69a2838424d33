package network

import (
	"time"

	"github.com/lnpatience/patience/ln"
)

// TrafficHolding is Traffic with some nodes that sit on every HTLC before they forward it.
const TrafficHolding Kind = "traffic-holding"

const (
	holderShare               = 0.01
	shortestHold, longestHold = 2 * time.Hour, 6 * time.Hour
)

// holdAt is how long a node keeps each HTLC that it is to forward.
func (w world) holdAt(node ln.NodeID) time.Duration {
	if w.kind != TrafficHolding {
		return 0
	}
	luck := w.draw(nodeKey(node), holderDraw) / holderShare
	if luck >= 1 {
		return 0
	}
	return shortestHold + time.Duration(luck*float64(longestHold-shortestHold))
}
