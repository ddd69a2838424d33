package lndclient

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/lightningnetwork/lnd/lnrpc"
	"google.golang.org/protobuf/proto"
	"gopkg.in/macaroon.v2"
)

// Feature is a part of the daemon that needs its own permissions.
type Feature string

// The features.
const (
	Paying      Feature = "paying"
	Searching   Feature = "choosing routes"
	Comparing   Feature = "comparing with lnd's prices"
	Rebalancing Feature = "rebalances"
	Onchain     Feature = "the on-chain fallback"
	Coalitions  Feature = "coalitions"
)

// call is an RPC, and the broad permission that also allows it.
type call struct{ method, permission string }

const lightning, router = "/lnrpc.Lightning/", "/routerrpc.Router/"

var (
	sendPayment   = call{router + "SendPaymentV2", "offchain:write"}
	sendToRoute   = call{router + "SendToRouteV2", "offchain:write"}
	deletePayment = call{lightning + "DeletePayment", "offchain:write"}
	queryRoutes   = call{lightning + "QueryRoutes", "info:read"}
)

var calls = map[Feature][]call{
	Paying: {
		{lightning + "GetInfo", "info:read"}, {lightning + "ListChannels", "offchain:read"},
		{lightning + "SubscribeChannelEvents", "offchain:read"}, {lightning + "DescribeGraph", "info:read"},
		{lightning + "GetChanInfo", "info:read"}, {lightning + "SubscribeChannelGraph", "info:read"},
		{lightning + "ForwardingHistory", "offchain:read"}, {lightning + "ListPayments", "offchain:read"},
		{lightning + "ListInvoices", "invoices:read"}, {lightning + "SubscribeInvoices", "invoices:read"},
		{router + "SubscribeHtlcEvents", "offchain:read"}, {router + "QueryMissionControl", "offchain:read"},
		{router + "TrackPayments", "offchain:read"}, {router + "TrackPaymentV2", "offchain:read"},
		sendPayment,
	},
	Searching:   {sendToRoute, deletePayment},
	Comparing:   {queryRoutes},
	Rebalancing: {{lightning + "AddInvoice", "invoices:write"}},
	Onchain: {
		{lightning + "EstimateFee", "onchain:read"}, {lightning + "WalletBalance", "onchain:read"},
		{lightning + "ListUnspent", "onchain:read"}, {lightning + "SendCoins", "onchain:write"},
		{lightning + "GetTransactions", "onchain:read"},
	},
	Coalitions: {
		{lightning + "SendCustomMessage", "offchain:write"}, {lightning + "SubscribeCustomMessages", "offchain:read"},
		{lightning + "GetNodeInfo", "info:read"}, {lightning + "ConnectPeer", "peers:write"},
		{lightning + "SignMessage", "message:write"}, {lightning + "AddInvoice", "invoices:write"},
		{lightning + "LookupInvoice", "invoices:read"}, sendToRoute,
	},
}

// Permissions are those of a macaroon, as `lncli bakemacaroon` takes them.
type Permissions []string

// Permissions reads what the macaroon allows, without asking lnd. One that runs
// with --no-macaroons allows every feature.
func (n *Node) Permissions() (Permissions, error) {
	if n.unguarded.Load() && n.cfg.Macaroon == "" {
		var all Permissions
		for feature := range calls {
			all = append(all, all.Missing(feature)...)
		}
		return all, nil
	}
	raw, err := n.cfg.readMacaroon()
	if err != nil {
		return nil, err
	}
	var baked macaroon.Macaroon
	var id lnrpc.MacaroonId
	// The id is a version byte, and then a protobuf message.
	if baked.UnmarshalBinary(raw) != nil || len(baked.Id()) == 0 || proto.Unmarshal(baked.Id()[1:], &id) != nil {
		return nil, fmt.Errorf("%s %w", n.cfg.macaroonName(), errNoMacaroon)
	}
	var granted Permissions
	for _, op := range id.Ops {
		for _, action := range op.Actions {
			granted = append(granted, op.Entity+":"+action)
		}
	}
	return granted, nil
}

// Missing lists what a feature needs beyond p.
func (p Permissions) Missing(feature Feature) Permissions {
	var missing Permissions
	for _, c := range calls[feature] {
		if !p.allow(c) {
			missing = append(missing, "uri:"+c.method)
		}
	}
	return missing
}

// Forbids says, for the operator, which calls of a feature the macaroon does not
// allow. It is empty if the feature works.
func (v View) Forbids(feature Feature) string {
	missing := v.Missing[feature]
	if len(missing) == 0 || feature == Paying && (v.CanRoute || !slices.Contains(missing, "uri:"+sendPayment.method)) {
		return ""
	}
	return fmt.Sprintf("lnd's macaroon does not allow %s, which is needed for %s; `patience doctor` prints the command that bakes a better one", missing.Methods(), feature)
}

// Methods lists the calls by their short names.
func (p Permissions) Methods() string {
	var names []string
	for _, uri := range p {
		names = append(names, path.Base(uri))
	}
	return strings.Join(names, ", ")
}

func (p Permissions) allow(c call) bool {
	return slices.Contains(p, "uri:"+c.method) || slices.Contains(p, c.permission)
}

// Broad reports whether p allows whole families of calls that change things.
func (p Permissions) Broad() bool {
	return slices.ContainsFunc(p, func(permission string) bool { return strings.HasSuffix(permission, ":write") })
}
