package notify

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/lnpatience/patience/internal/files/textfile"
	"github.com/lnpatience/patience/internal/store"
)

const (
	firstRetry = time.Second
	lastRetry  = 5 * time.Minute
	keepFor    = 30 * 24 * time.Hour
)

// courier serves one recipient.
type courier struct {
	// name may be shown, and address may not.
	name, address string
	reader        store.Reader
	news          <-chan struct{}
	// deliver sends all that is due. note, unless nil, is for news that comes during a pause.
	deliver, note func(context.Context, *courier) error

	// pause has doubled with each failure since the last delivery.
	pause   time.Duration
	trouble atomic.Pointer[string]
}

func (n *Notifier) serve(ctx context.Context, c *courier) {
	for ctx.Err() == nil {
		if dropped, _ := n.Store.DropNews(n.Clock.Now().Add(-keepFor)); dropped > 0 {
			n.Log.Warn("gave up on notifications after 30 days", "count", dropped)
		}
		switch err := c.deliver(ctx, c); {
		case err == nil:
			c.succeeded()
			n.idle(ctx, c, lastRetry)
		case ctx.Err() == nil:
			n.backOff(ctx, c, err)
		}
	}
}

// record stores how a message fared. blames says which refusals count against the message itself.
func (n *Notifier) record(c *courier, sendErr error, blames func(*refusal) bool, seqs ...int64) (err error) {
	if sendErr == nil {
		c.succeeded()
		return n.Store.Delivered(seqs...)
	}
	if answer, refused := errors.AsType[*refusal](sendErr); refused && !answer.busy() && blames(answer) {
		answer.setAside, err = n.Store.Refused(seqs...)
	}
	return errors.Join(sendErr, err)
}

func (c *courier) succeeded() {
	c.pause = 0
	c.trouble.Store(nil)
}

// idle waits for news, up to a limit.
func (n *Notifier) idle(ctx context.Context, c *courier, limit time.Duration) {
	select {
	case <-ctx.Done():
	case <-c.news:
	case <-n.Clock.TickAfter(limit):
	}
}

// backOff waits after a failure. News does not cut that short, unless the fault lay with one message.
func (n *Notifier) backOff(ctx context.Context, c *courier, err error) {
	answer := new(refusal)
	errors.As(err, &answer)
	c.pause = min(max(2*c.pause, firstRetry), lastRetry)
	wait, cause := max(c.pause, answer.asked), redact(err, c.address)
	n.Log.Warn("cannot notify", "to", c.name, "error", cause, "retry", wait)
	c.trouble.Store(new(fmt.Sprintf("%s: %s (next try at %s)", c.name, cause, n.Clock.Now().Add(wait).UTC().Format("15:04:05 MST"))))
	if answer.setAside {
		n.idle(ctx, c, wait)
		return
	}
	for over := n.Clock.TickAfter(wait); ; {
		select {
		case <-ctx.Done():
			return
		case <-over:
			return
		case <-c.news:
			if c.note != nil {
				_ = c.note(ctx, c) // The next delivery meets the same error, and reports it.
			}
		}
	}
}

var (
	addresses = regexp.MustCompile(`([a-z+]+://)(?:[^/\s"]*@)?([^/?\s"]*)[^\s"]*`)
	tokens    = regexp.MustCompile(`[\w-]{12,}`)
)

// redact leaves only the host of each address, since the rest can hold a token. It also
// takes out what a server repeats of the secrets in the address that it was reached by.
func redact(err error, address string) string {
	text := addresses.ReplaceAllString(err.Error(), "$1$2")
	if parsed, err := url.Parse(address); err == nil {
		password, _ := parsed.User.Password()
		for _, secret := range append(tokens.FindAllString(parsed.User.Username()+" "+parsed.Path+" "+parsed.RawQuery, -1), password) {
			if secret != "" {
				text = strings.ReplaceAll(text, secret, "…")
			}
		}
	}
	return textfile.Inert(fmt.Sprintf("%.300s", text))
}
