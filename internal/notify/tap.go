package notify

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"sync"

	"github.com/lightningnetwork/lnd/clock"
)

// shoutrrr cannot be trusted to say whether a message arrived: it drops some errors,
// most answers and every Retry-After. It takes neither a context nor a client, and
// uses http.DefaultClient, which nothing else in the daemon does. So a tap is put there.
var installTap = sync.OnceFunc(func() { http.DefaultClient.Transport = tap{} })

// running holds the one call that is in shoutrrr's code, which tells the tap whose request
// it has. A call steps out while it is on the network, so a slow server holds up no other.
var running = make(chan *call, 1)

// call is one use of shoutrrr, and what the tap saw of it.
type call struct {
	ctx   context.Context
	clock clock.Clock
	// err is the first failure of a request.
	err error
	// body is the last answer's, and last is that answer in case it proves to be a refusal.
	body []byte
	last *refusal
}

// run prefers the tap's account of a failure to the library's.
func (c *call) run(use func() error) error {
	installTap()
	running <- c
	defer func() { <-running }()
	err := use()
	return cmp.Or(c.err, err)
}

// tap passes requests on to next, or else to http.DefaultTransport.
type tap struct{ next http.RoundTripper }

func (t tap) RoundTrip(request *http.Request) (*http.Response, error) {
	select {
	case c := <-running:
		defer func() { running <- c }()
		response, err := c.exchange(cmp.Or(t.next, http.DefaultTransport), request)
		c.err = cmp.Or(c.err, err)
		return response, err
	default:
		return nil, errors.New("http.DefaultClient is kept for notifications")
	}
}

func (c *call) exchange(transport http.RoundTripper, request *http.Request) (*http.Response, error) {
	if err := c.ctx.Err(); err != nil {
		return nil, err
	}
	response, err := transport.RoundTrip(request.WithContext(c.ctx))
	if err != nil {
		return nil, err
	}
	body := readAnswer(response)
	response.Body = io.NopCloser(bytes.NewReader(body))
	c.body, c.last = body, refuse(request, response, body, c.clock.Now())
	// Any other redirect would turn the post into a GET, whose success would lose the message.
	if status := response.StatusCode; status/100 != 2 && status != http.StatusTemporaryRedirect && status != http.StatusPermanentRedirect {
		return nil, c.last
	}
	return response, nil
}
