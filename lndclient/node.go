// Package lndclient mirrors one lnd node and sends payments through it. It is
// the only product code that imports lnrpc, and it hands out our own types.
//
// A Node works in sessions. Each one waits until lnd is unlocked and synced,
// subscribes to its streams, loads its channels and graph, and then follows the
// streams while it reads the history. When one breaks, a new session loads
// everything again, so nothing that happened in between is missed.
package lndclient

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lightningnetwork/lnd/clock"
	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"google.golang.org/grpc"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// Config says where lnd is and how to follow it.
type Config struct {
	Host         string
	TLSPath      string
	MacaroonPath string
	// Cert and Macaroon, unless "", stand for the contents of those files.
	Cert, Macaroon string
	// PublicCA lets the system's authorities vouch for Host if there is no file at TLSPath.
	PublicCA bool
	Network  ln.Network
	// Poll is how often to ask lnd for what its streams should have told us.
	Poll  time.Duration
	Clock clock.Clock
	Log   *slog.Logger
}

// Info identifies the node.
type Info struct {
	ID      ln.NodeID
	Alias   string
	Version string
}

// View is what is known of the node at one moment. Callers must not change
// what it refers to.
type View struct {
	// Ready is false, with a Reason, while the rest may be out of date.
	Ready    bool
	Reason   string
	Info     Info
	Channels []Channel
	// Dry holds the directions that recently failed to carry an amount.
	Dry map[ln.Pair]ln.Msat
	// Results is all that mission control remembers.
	Results []PairResult
	// CanRoute, CanDelete and CanQuery say whether the macaroon allows SendToRoute, Delete and QueryRoute.
	CanRoute, CanDelete, CanQuery bool
	// Missing holds what the macaroon lacks for each feature.
	Missing map[Feature]Permissions
	// Prices changes whenever a route may have a new price.
	Prices uint64
	// Flows changes whenever the history does.
	Flows uint64
	// NoHistory is set until lnd's books have been read once. OldHistory is set then
	// too, and after each reconnection until they have been read again.
	NoHistory, OldHistory bool
}

// Node is a connection to lnd. Its methods are safe for concurrent use.
type Node struct {
	cfg       Config
	conn      *grpc.ClientConn
	lightning lnrpc.LightningClient
	router    routerrpc.RouterClient
	state     lnrpc.StateClient

	changed signal
	// unguarded means that lnd has answered without a macaroon.
	unguarded atomic.Bool

	// refreshMu keeps an older answer from lnd from replacing a newer one.
	refreshMu sync.Mutex

	viewMu sync.Mutex
	view   View

	// A change of the graph holds studyMu, and then graphMu.
	studyMu, graphMu sync.RWMutex
	graph            *graph.Graph
	aliases          map[ln.NodeID]string

	begun   begun
	dearest dearest

	historyMu sync.Mutex
	history   *history
	// reading, unless nil, is on its way to replace history.
	reading *reading
}

// New prepares a connection. Nothing is read or dialled until Run.
func New(cfg Config) (*Node, error) {
	conn, err := dial(cfg)
	if err != nil {
		return nil, err
	}
	return &Node{
		cfg:       cfg,
		conn:      conn,
		lightning: lnrpc.NewLightningClient(conn),
		router:    routerrpc.NewRouterClient(conn),
		state:     lnrpc.NewStateClient(conn),
		changed:   newSignal(),
		view:      View{Reason: "connecting to lnd at " + cfg.Host, NoHistory: true, OldHistory: true},
		graph:     graph.New(),
		aliases:   map[ln.NodeID]string{},
		history:   newHistory(),
	}, nil
}

// Close ends the connection. Payments in flight go on inside lnd.
func (n *Node) Close() error { return n.conn.Close() }

// View returns the latest state, without a call to lnd.
func (n *Node) View() View {
	n.viewMu.Lock()
	defer n.viewMu.Unlock()
	return n.view
}

// Changed delivers a value after View has changed. It has one reader.
func (n *Node) Changed() <-chan struct{} { return n.changed }

func (n *Node) update(change func(*View)) {
	n.viewMu.Lock()
	change(&n.view)
	n.viewMu.Unlock()
	n.changed.raise()
}

// signal merges any number of raises into one wake-up.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
