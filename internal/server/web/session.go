package web

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"
)

const (
	sessionAge = 12 * time.Hour
	// maxSessions holds for each kind of login, so that read-only logins cannot push out an admin.
	maxSessions = 32
	keyHeader   = "Patience-Session-Key"
)

// A session takes two secrets. The id is in a cookie, which scripts cannot read,
// but which browsers also send to every other port of the host: to lnd's
// neighbours on a node, say. The key is in a header that only our origin knows.
type session struct {
	id, key  string
	macaroon string
	canWrite bool
	expires  time.Time
	// ended is closed at logout or eviction.
	ended chan struct{}
}

type sessions struct {
	now func() time.Time
	mu  sync.Mutex
	// live is oldest first.
	live []*session
}

func newSessions(now func() time.Time) *sessions {
	return &sessions{now: now}
}

// cookieName holds the port, so that two daemons on one host keep separate logins.
func cookieName(r *http.Request) string {
	return "__Host-patience" + (&url.URL{Host: r.Host}).Port()
}

func (all *sessions) start(macaroon string, canWrite bool) *session {
	s := &session{
		id: rand.Text(), key: rand.Text(), macaroon: macaroon, canWrite: canWrite,
		expires: all.now().Add(sessionAge), ended: make(chan struct{}),
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	alike := slices.DeleteFunc(slices.Clone(all.live), func(other *session) bool { return other.canWrite != canWrite })
	if len(alike) == maxSessions {
		all.remove(func(other *session) bool { return other == alike[0] })
	}
	all.live = append(all.live, s)
	return s
}

// find returns the request's session, or nil.
func (all *sessions) find(r *http.Request) *session {
	c, err := r.Cookie(cookieName(r))
	if err != nil {
		return nil
	}
	now := all.now()
	all.mu.Lock()
	defer all.mu.Unlock()
	all.remove(func(s *session) bool { return !now.Before(s.expires) })
	for _, s := range all.live {
		if sameSecret(s.id, c.Value) && sameSecret(s.key, r.Header.Get(keyHeader)) {
			return s
		}
	}
	return nil
}

// end does nothing if s is nil or over.
func (all *sessions) end(s *session) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.remove(func(other *session) bool { return other == s })
}

// bind returns a context that ends with the session, so that no stream outlives it.
func (all *sessions) bind(ctx context.Context, s *session) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithTimeout(ctx, s.expires.Sub(all.now()))
	go func() {
		select {
		case <-s.ended:
			cancel()
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}

// remove needs the lock.
func (all *sessions) remove(doomed func(*session) bool) {
	all.live = slices.DeleteFunc(all.live, func(s *session) bool {
		if !doomed(s) {
			return false
		}
		close(s.ended)
		return true
	})
}

func sameSecret(a, b string) bool {
	return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1
}
