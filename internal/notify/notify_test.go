package notify

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/clock"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

func story(kind store.NewsType, batch, title string) store.Story {
	return store.Story{News: store.News{Type: kind, Payment: "0123456789abcdef", Text: "why"}, Batch: batch, Title: title, Amount: 100 * ln.Sat, Fee: ln.Sat}
}

func TestLines(t *testing.T) {
	paid, expired := store.Ended(scheduler.Paid), store.Ended(scheduler.Expired)
	stories := []store.Story{
		story(expired, "", "<!here> @everyone\n[pay](x) \u202ea@b.example"), {News: store.News{Type: store.LndAway, Text: "lnd is away"}},
		story(store.AtRisk, "may", "a"), story(store.AtRisk, "may", "b"), story(expired, "may", "a"),
	}
	for range 999 {
		stories = append(stories, story(paid, "may", ""), story(paid, "", ""))
	}
	var lines []string
	for _, g := range group(stories) {
		lines = append(lines, line(g))
	}
	require.Equal(t, []string{
		"Payment 01234567 of 100 sat (‹!here› ＠everyone [pay] (x) a@b.example) has expired: why",
		"lnd is away",
		"Batch may: 2 at risk (200 sat). Payment 01234567 of 100 sat (a) is at risk: why. Payment 01234567 of 100 sat (b) is at risk: why",
		"Batch may: 1 expired (100 sat), 999 paid (99,900 sat, with fees of 999 sat). Payment 01234567 of 100 sat (a) has expired: why",
		"Payments: 999 paid (99,900 sat, with fees of 999 sat)",
	}, lines)
}

func TestErrorsKeepTokensOutOfTheLog(t *testing.T) {
	require.Equal(t, `Post "https://chat.example": refused`, redact(errors.New(`Post "https://me:secret@chat.example/bot1:secret/send?key=secret": refused`), ""))
	require.Equal(t, "no key … or …", redact(errors.New("no key secret-of-the-hook or pw"), "https://me:pw@chat.example/?key=secret-of-the-hook"))
	for _, address := range []string{"https://chat.example/secret", "nonesuch://secret@x", "telegram://secret@telegram", "secret", "slack://secret@a b/%zz"} {
		_, err := recipientsOf(address)
		require.Error(t, err, address)
		require.NotContains(t, err.Error(), "secret", address)
	}
}

func TestARedirectOrARefusedEventLosesAndBlocksNothing(t *testing.T) {
	db, err := store.Open(filepath.Join(t.TempDir(), "db"), ln.Regtest)
	require.NoError(t, err)
	defer db.Close()
	var first string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if first == "" {
			first = r.Header.Get("webhook-id")
		}
		if r.URL.Path == "/" && r.Header.Get("webhook-id") == first {
			http.Redirect(w, r, "/moved", http.StatusFound)
		}
	}))
	defer server.Close()
	n, err := New(Config{Notify: config.Notify{Webhook: server.URL}, Store: db, Clock: clock.NewDefaultClock(), Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	for i := range 3 {
		require.NoError(t, db.SetLndAway(time.Now(), i%2 == 0, fmt.Sprint(i)))
	}
	for range 4 {
		require.ErrorContains(t, n.postAll(t.Context(), n.couriers[0]), "302")
	}
	left, err := db.Unread("webhook", 9)
	require.NoError(t, err)
	require.Len(t, left, 1)
	require.Equal(t, first, left[0].ID)
}
