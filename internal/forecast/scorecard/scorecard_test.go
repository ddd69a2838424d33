package scorecard

import (
	"context"
	"log/slog"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lightningnetwork/lnd/clock"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// The id is an alias, which does not fit a signed integer.
var channel = lndclient.Channel{ID: 16_000_000 << 40, MaxSpare: 200_000 * ln.Sat, MaxSendable: 200_000 * ln.Sat}

type fakeNode struct {
	mu    sync.Mutex
	flows []estimator.Flow
}

func (n *fakeNode) View() lndclient.View {
	return lndclient.View{Ready: true, Channels: []lndclient.Channel{channel}}
}

func (n *fakeNode) ReadHistory(read func(map[ln.ChannelID][]estimator.Flow)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	read(map[ln.ChannelID][]estimator.Flow{channel.ID: n.flows})
}

func (n *fakeNode) flow(sat ln.Msat) {
	time.Sleep(time.Minute)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.flows = append(n.flows, estimator.Flow{Time: time.Now(), Amount: sat * ln.Sat})
}

func TestScoresOnlyWhenTimeIsUpAndAcrossRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db, err := store.Open(filepath.Join(t.TempDir(), "patience.db"), ln.Regtest)
		require.NoError(t, err)
		defer db.Close()
		node, clock := &fakeNode{}, clock.NewDefaultClock()
		start := func() (*Scorecard, func()) {
			card := New(Config{Node: node, Forecasts: forecast.New(node, clock), Store: db, Clock: clock, Log: slog.New(slog.DiscardHandler)})
			ctx, cancel := context.WithCancel(t.Context())
			go card.Run(ctx)
			synctest.Wait()
			return card, func() { cancel(); synctest.Wait() }
		}
		expect := func(card *Scorecard, pending, scored, happened int) {
			t.Helper()
			synctest.Wait()
			r := card.Record()
			require.Equal(t, []int{pending, scored, happened}, []int{r.Pending, r.Forecasts, r.Happened})
		}
		node.flow(20_000)
		node.flow(-20_000)
		time.Sleep(time.Minute)

		card, stop := start()
		expect(card, 2, 0, 0) // 500,000 sat does not fit the channel
		card.Note("p", channel, 50_000*ln.Sat, time.Hour)
		card.Note("p", channel, 50_000*ln.Sat, time.Minute)
		node.flow(60_000)
		node.flow(-60_000)
		expect(card, 3, 0, 0)
		time.Sleep(time.Hour)
		expect(card, 2, 1, 1)
		stop()

		time.Sleep(day)
		card, stop = start()
		defer stop()
		expect(card, 2, 3, 2)
		require.Positive(t, card.Record().Expected)
	})
}
