package itest

import (
	"context"
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// restartLnd gives the payer's lnd other flags, until the test ends.
func (f *fixture) restartLnd(flags ...string) {
	f.t.Helper()
	f.t.Cleanup(func() { f.must(f.payer.Restart(context.WithoutCancel(f.ctx))) })
	f.must(f.payer.Restart(f.ctx, flags...))
}

func TestLndWithoutMacaroons(t *testing.T) {
	f := start(t, setup{alone: true, cheap: refill})
	f.daemon.Kill()
	missing := filepath.Join(t.TempDir(), "admin.macaroon")
	f.daemon.Flags = append(f.daemon.Flags, "--lnd.macaroonpath="+missing)
	f.must(f.daemon.Launch(f.ctx))
	f.awaitStatus(missing + " is missing")

	f.restartLnd("--no-macaroons")
	f.must(f.daemon.AwaitReady(f.ctx, true))
	invoice := f.invoice()
	f.awaitPaidFor(cheapFee, f.pay(invoice).ID, invoice)
	require.Empty(t, f.status().SearchLimitation)
}

func (f *fixture) awaitStatus(reason string) {
	f.t.Helper()
	f.eventually("the daemon to say that "+reason, func() error { return unless(strings.Contains(f.status().Reason, reason), f.status()) })
}

func TestLndWithoutAWallet(t *testing.T) {
	f := start(t, setup{})
	fresh, err := network.AddFreshNode(f.ctx, "fresh")
	f.must(err)
	f.daemon.Kill()
	f.daemon.LndAddress = fresh.RPCAddress
	f.daemon.Flags = append(f.daemon.Flags, "--lnd.tlspath="+fresh.TLSPath(), "--lnd.macaroonpath="+filepath.Join(fresh.Dir, "admin.macaroon"))
	f.must(f.daemon.Launch(f.ctx))
	f.awaitStatus("no wallet yet")
}

func TestAChannelHasTheNamesThatLncliPrints(t *testing.T) {
	f := start(t, setup{})
	var printed struct {
		Channels []struct {
			ID    string `json:"chan_id"`
			Point string `json:"channel_point"`
			Short string `json:"scid_str"`
		}
	}
	f.must(json.Unmarshal([]byte(shell(t, t.TempDir(), strings.Join(f.payer.Command(), " ")+" listchannels --peer "+string(f.Bob.ID))), &printed))
	c := printed.Channels[0]
	for _, name := range []string{c.ID, strings.ToUpper(c.ID), c.Point, c.Short, "Bob"} {
		forecast, err := f.daemon.CLI(f.ctx, "wait", "--amount", "1000", "--channel", name)
		f.must(err)
		require.Regexp(t, `MEDIAN\nbob +\d+x\d+x\d+ `, forecast, name)
		preview, err := f.daemon.CLI(f.ctx, "rebalance", "--from", "carol", "--to", name, "--amount", "50k", "--dry-run", "--json")
		f.must(err)
		require.Contains(t, preview, `"to_channel_id": "`+f.payer.Cheap.ID.String())
	}
	require.Contains(t, f.refusal("wait", "--amount", "1000", "--channel", strings.Repeat("ab", 32)), "is not a channel id")
}
