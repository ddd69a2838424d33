package store

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// The dump has a row in every table, and a value in every column.
func TestFormat8OpensWhole(t *testing.T) {
	s := open(t, restore(t, "testdata/format8.sql", ""))
	opens := func(want any) func(any, error) {
		return func(got any, err error) {
			t.Helper()
			require.NoError(t, err)
			require.Equal(t, want, got)
		}
	}
	const alias = 1<<63 + 2
	later, hops := now.Add(time.Minute), Hops{{Channel: alias, To: "02bb", Amount: 7, Chance: 0.5}}
	routes := RoutesOf([]Route{{Fee: 3, Hops: hops}})

	p := sample(1)
	p.Seq, p.Kind, p.Invoice, p.Batch, p.Coalition, p.Hurried = 1, LNURL, "lnbcrt2", "wages", Released, true
	p.Quote, p.OnOffer, p.OnOfferAt, p.From, p.Avoid = new(ln.Msat(70)), new(ln.Msat(60)), later, "1 9223372036854775809", "02cc 02dd"
	p.Served, p.Chain = Served{"for", "{}", "odd"}, Chain{"bcrt1x", 6, "aa:0 bb:1", 4, "ef", 2}
	p.Circle, p.Instalments = Circle{To: alias, Goal: 3, Floor: 4, FloorPPM: 5, Filled: "6"}, Instalments{MinPiece: 100, Piece: 200, Sent: 300}
	p.State, p.Reason, p.Risk = scheduler.Sending, scheduler.Reason{Code: scheduler.CodeStuck, Text: "held"}, "no route"
	p.Attempts, p.FeeLimit, p.Acknowledged, p.Fee, p.Preimage, p.Routes = 2, 50, true, 3, ln.Preimage{9}, routes
	ended := sample(2)
	ended.Seq, ended.Kind, ended.State, ended.Finished = 2, Keysend, scheduler.Paid, later
	piece := Piece{later, 300, 3, ln.Hash{7}, ln.Preimage{8}, "lnbcrt3", "{}", "6", routes}
	parts := []Part{{1, now, 150, 20}, {2, later, 50, 10}}
	prices := []Price{{p.ID, now, nil, 40}, {p.ID, later, new(ln.Msat(45)), 50}}
	htlcs := []HTLC{{1, p.ID, now, true, 3, "empty", 1, hops}}
	beliefs := map[string][]byte{"02aa>02bb": []byte(`{"Carried":7}`)}
	forecasts := []Forecast{{"a1", alias, 1, 5, now, later, 0.25, new(true)}}
	entries := []Entry{{1, now, "rebate", "7", "02aa", "02bb", 9, 1}}
	rebates := []Rebate{{ln.Hash{5}, "02aa", "02bb", 9, "lnbcrt4"}}

	opens([]Payment{p, ended})(s.List(0, 10))
	opens(p)(s.ByKey("k1"))
	opens([]Event{{now, scheduler.Waiting, ended.Reason}, {later, p.State, p.Reason}})(s.Events(p.ID))
	opens([]Piece{piece})(s.Pieces(p))
	opens(parts)(s.Parts(p.ID))
	opens(prices)(s.Prices(p.ID))
	opens(htlcs)(s.HTLCs(p.ID, 0, 10))
	opens(beliefs)(s.Beliefs())
	opens([]ln.Hash{{6}})(s.Probes())
	opens(forecasts)(s.Forecasts(true))
	opens([][]byte{[]byte("round")})(s.OpenRounds("broker"))
	opens(entries)(s.Entries(10, 10))
	opens(rebates)(s.Rebates())
	opens(true)(s.Paused())
	require.ErrorContains(t, s.ClaimNode("02bb"), "another node")

	// That lnd is away is no news, and the first was refused three times.
	s.Subscribe("hook")
	require.NoError(t, s.SetLndAway(later, true, "again"))
	opens([]News{
		{2, "msg_3IU5FIPABITH6TBONC5WHCGZ3Y", later, LndAway, "", "away", nil},
		{1, "msg_ES5FRFT7RHKLFI6327UQCPGE4J", later, Stuck, p.ID, "held", []byte("body")},
	})(s.Unread("hook", 10))
}
