package lndclient

import (
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func TestAnAddressIsBlamedOnlyUntilItHasWorked(t *testing.T) {
	for message, mistake := range map[string]string{
		`connection error: desc = "transport: authentication handshake failed: EOF"`:                "peer port",
		`connection error: desc = "transport: Error while dialing: dial tcp: lookup: no such host"`: "through Tor",
		"unexpected HTTP status code received from server: 502 (Bad Gateway)":                       "a web server",
	} {
		n, err := &Node{cfg: Config{Host: "node.onion:10009"}}, status.Error(codes.Unavailable, message)
		require.ErrorContains(t, n.explain("GetState", err), mistake)
		n.view.Info.ID = "02aa"
		require.NotContains(t, n.explain("GetState", err).Error(), "--lnd.host")
	}
}
