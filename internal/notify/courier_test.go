package notify

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lightningnetwork/lnd/clock"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
)

// rig runs couriers in virtual time, against a server in memory.
type rig struct {
	*Notifier
	t      *testing.T
	path   string
	stop   func()
	events []string

	mu       sync.Mutex
	requests int
	taken    []string
}

// server answers a request's body. If it returns nil, it cannot be reached.
type server func(body string) http.HandlerFunc

func withRig(t *testing.T, answer server, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, path: filepath.Join(t.TempDir(), "db"), stop: func() {}}
		divert(t, func(request *http.Request) (*http.Response, error) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.requests++
			body, _ := io.ReadAll(request.Body)
			handler, w := answer(string(body)), httptest.NewRecorder()
			if handler == nil {
				return nil, io.ErrUnexpectedEOF
			}
			if handler(w, request); w.Code/100 == 2 {
				r.taken = append(r.taken, string(body))
			}
			return w.Result(), nil
		})
		defer func() { r.stop() }()
		test(r)
	})
}

// start stands for a restart too. An address that begins with http is the webhook.
func (r *rig) start(address string) {
	r.stop()
	cfg := config.Notify{URLs: []string{address}}
	if strings.HasPrefix(address, "http") {
		cfg = config.Notify{Webhook: address}
	}
	db, err := store.Open(r.path, ln.Regtest)
	require.NoError(r.t, err)
	r.Notifier, err = New(Config{Notify: cfg, Store: db, Clock: clock.NewDefaultClock(), Log: slog.New(slog.DiscardHandler)})
	require.NoError(r.t, err)
	ctx, cancel := context.WithCancel(r.t.Context())
	var serving sync.WaitGroup
	for _, c := range r.couriers {
		serving.Go(func() { r.serve(ctx, c) })
	}
	r.stop = func() {
		cancel()
		serving.Wait()
		require.NoError(r.t, db.Close())
	}
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// happen raises events, each followed by some time.
func (r *rig) happen(count int, apart time.Duration) {
	for range count {
		r.events = append(r.events, fmt.Sprintf("event%03d", len(r.events)))
		require.NoError(r.t, r.Store.SetLndAway(time.Now(), len(r.events)%2 == 1, r.events[len(r.events)-1]))
		r.pass(apart)
	}
}

var eventName = regexp.MustCompile(`event\d+`)

// told lists the events in the messages that were taken, and that name a recipient.
func (r *rig) told(recipient string) (events []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, body := range r.taken {
		if strings.Contains(body, recipient) {
			events = append(events, eventName.FindAllString(body, -1)...)
		}
	}
	return events
}

const webhookAddress = "https://hooks.example/secret"

var takers = map[string]http.HandlerFunc{
	webhookAddress: answering(200, ""), telegramBot + "-100": telegramTakes, discordHook: answering(204, ""),
	ntfyTopic: answering(200, "{}"), slackHook: answering(200, "ok"),
}

func TestEachEventComesOnceAndInOrderWhateverTheOutages(t *testing.T) {
	for address, takes := range takers {
		random := rand.New(rand.NewPCG(1, uint64(len(address))))
		answers := []http.HandlerFunc{takes, takes, nil, answering(502, "<html>"), answering(429, ""), answering(503, "", "Retry-After", "40")}
		withRig(t, func(string) http.HandlerFunc { return answers[random.IntN(len(answers))] }, func(r *rig) {
			for _, burst := range []int{14, 1, 25, 3} {
				r.start(address)
				r.happen(burst, 0)
				r.happen(2, 5*time.Second)
			}
			r.pass(3 * time.Hour)
			require.Equal(t, r.events, r.told(""), address)
			require.Empty(t, r.Troubles())
		})
	}
}

func TestNewsDoesNotEndAPause(t *testing.T) {
	for address, takes := range takers {
		for most, refuses := range map[int]http.HandlerFunc{1: answering(429, "", "Retry-After", "600"), 10: answering(429, ""), 11: answering(500, "")} {
			answer := refuses
			withRig(t, func(string) http.HandlerFunc { return answer }, func(r *rig) {
				r.start(address)
				r.happen(1, 3*time.Second)
				r.happen(18, 33*time.Second)
				require.LessOrEqual(t, r.requests, most, address)
				require.Len(t, r.Troubles(), 1)
				if blank, err := r.Store.Blank("webhook", 1); address == webhookAddress {
					require.NoError(t, err)
					require.Empty(t, blank, "each body is written when its event happens")
				}
				answer = takes
				r.pass(lastRetry + quiet)
				require.ElementsMatch(t, r.events, r.told(""), address)
			})
		}
	}
}

func TestAChatThatRefusesIsNoHarmToTheOthers(t *testing.T) {
	blocked := true
	withRig(t, func(body string) http.HandlerFunc {
		if blocked && strings.Contains(body, "-200") {
			return answering(403, `{"ok":false,"description":"Forbidden: bot was blocked by the user"}`)
		}
		return telegramTakes
	}, func(r *rig) {
		r.start(telegramBot + "-100,-200,-300")
		r.happen(2, time.Hour)
		require.Len(t, r.Troubles(), 1)
		require.Regexp(t, `^notify.url no. 1 \(telegram -200\): it answered with status 403: .*bot was blocked`, r.Troubles()[0])

		r.start(telegramBot + "-200,-300,-100")
		r.happen(1, time.Minute)
		require.Equal(t, r.events, r.told("-100"))
		blocked = false
		r.pass(time.Hour)
		for _, chat := range []string{"-100", "-200", "-300"} {
			require.Equal(t, r.events, r.told(chat), chat)
		}
	})
}

func TestChangingAnAddressLosesNoNews(t *testing.T) {
	for _, c := range []struct{ before, after string }{{"-1", "-100"}, {"-100", "-100,-200"}, {"-100,-200", "-200"}} {
		answer := answering(400, `{"ok":false,"description":"Bad Request: chat not found"}`)
		withRig(t, func(string) http.HandlerFunc { return answer }, func(r *rig) {
			r.start(telegramBot + c.before)
			r.happen(3, time.Minute)
			answer = telegramTakes
			r.start(telegramBot + c.after)
			r.pass(time.Minute)
			for chat := range strings.SplitSeq(c.after, ",") {
				require.Equal(t, r.events, r.told(chat), c)
			}
			require.Len(t, r.taken, strings.Count(c.after, ",")+1, "they still share a message")
		})
	}
}

func TestAnEventThatIsAlwaysRefusedHoldsUpNoOther(t *testing.T) {
	for address, takes := range takers {
		withRig(t, func(body string) http.HandlerFunc {
			if strings.Contains(body, "event001") {
				return answering(400, "cannot parse this")
			}
			return takes
		}, func(r *rig) {
			r.start(address)
			r.happen(3, 0)
			r.pass(time.Hour)
			r.happen(1, quiet)
			require.Equal(t, []string{"event000", "event002", "event003"}, r.told(""), address)
			left, err := r.Store.CountNews()
			require.NoError(t, err)
			require.Equal(t, 1, left)
			require.Contains(t, r.Troubles()[0], "status 400: cannot parse this")
		})
	}
}

func TestAServerThatHangsIsGivenUpOn(t *testing.T) {
	for address := range takers {
		withRig(t, nil, func(r *rig) {
			divert(r.t, func(request *http.Request) (*http.Response, error) {
				<-request.Context().Done()
				return nil, context.Cause(request.Context())
			})
			r.start(address)
			r.happen(1, quiet+sendLimit)
			require.Contains(t, r.Troubles()[0], "did not answer in time")
			require.NotContains(t, r.Troubles()[0], "secret")
		})
	}
}
