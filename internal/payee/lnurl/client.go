package lnurl

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
	"unicode"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/ln"
)

const (
	defaultTimeout = 30 * time.Second
	maxRedirects   = 3
	// maxBody leaves room for the image that metadata may hold, of 137 kB.
	maxBody    = 512 << 10
	maxHeaders = 32 << 10
	// maxQuote bounds the server's own words in an error, in characters.
	maxQuote = 160
)

var errTimeout = errors.New("timeout")

// Options configure a Client. Only Network is required.
type Options struct {
	Network ln.Network
	// Proxy is the host:port of a SOCKS5 proxy. Onion hosts need it, and no
	// other host uses it.
	Proxy string
	// AllowPrivate permits addresses that are not public, and plain HTTP to
	// this machine.
	AllowPrivate bool
	// CAFile holds PEM certificates to trust besides the system's.
	CAFile string
	// Timeout bounds a whole FetchInvoice. The default is 30 seconds.
	Timeout time.Duration
	Now     func() time.Time
}

// Client fetches invoices. It is safe for concurrent use, and keeps no
// connection open between requests.
type Client struct {
	options Options
	http    *http.Client
}

// New checks options. It does not use the network.
func New(options Options) (*Client, error) {
	if options.Timeout < 0 {
		return nil, fmt.Errorf("LNURL timeout of %s is negative; give one such as 30s", options.Timeout)
	}
	options.Timeout = cmp.Or(options.Timeout, defaultTimeout)
	if options.Now == nil {
		options.Now = time.Now
	}
	if options.Proxy != "" && !isHostPort(options.Proxy) {
		return nil, fmt.Errorf("LNURL proxy %q is not a host and port; give one such as 127.0.0.1:9050", options.Proxy)
	}
	roots, err := loadRoots(options.CAFile)
	if err != nil {
		return nil, err
	}
	c := &Client{options: options}
	c.http = &http.Client{
		// With no Proxy field, the environment's proxy is not used.
		Transport: &http.Transport{
			DialContext:            c.dial,
			TLSClientConfig:        &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
			TLSHandshakeTimeout:    options.Timeout,
			DisableKeepAlives:      true,
			MaxResponseHeaderBytes: maxHeaders,
		},
		CheckRedirect: c.checkRedirect,
	}
	return c, nil
}

func isHostPort(text string) bool {
	host, port, err := net.SplitHostPort(text)
	number, badPort := strconv.ParseUint(port, 10, 16)
	return err == nil && host != "" && badPort == nil && number != 0
}

func loadRoots(file string) (*x509.CertPool, error) {
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	if file == "" {
		return roots, nil
	}
	pem, err := os.ReadFile(file) //nolint:gosec // The operator names the file.
	if err != nil {
		return nil, fmt.Errorf("cannot read the LNURL CA file: %w", err)
	}
	if !roots.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("LNURL CA file %s holds no certificate; give a file in PEM form", file)
	}
	return roots, nil
}

func (c *Client) checkRedirect(next *http.Request, earlier []*http.Request) error {
	if len(earlier) > maxRedirects {
		return refusal(fmt.Sprintf("redirected more than %d times", maxRedirects))
	}
	// It would tell the next host the last one's query.
	next.Header.Del("Referer")
	return c.checkURL(next.URL)
}

// get returns the answer to one request, unless that answer is an error.
func (c *Client) get(ctx context.Context, target *url.URL) (reply, error) {
	if err := c.checkURL(target); err != nil {
		return reply{}, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return reply{}, errors.New("has an address that is not valid")
	}
	request.Header.Set("Accept", "application/json")
	request.Header.Set("User-Agent", "patience")
	response, err := c.http.Do(request)
	if err != nil {
		return reply{}, c.explain(ctx, err)
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxBody+1))
	switch {
	case err != nil:
		return reply{}, c.explain(ctx, err)
	case len(body) > maxBody:
		return reply{}, fmt.Errorf("sent an answer of more than %d KiB", maxBody>>10)
	}
	answer, err := parseReply(body, response.StatusCode)
	if err != nil && slices.Contains(aboutThePayee, response.StatusCode) {
		err = payee.Refused(err)
	}
	return answer, err
}

// aboutThePayee holds the statuses with which an error is not that of a server that is busy,
// broken or behind a firewall.
var aboutThePayee = []int{http.StatusOK, http.StatusBadRequest, http.StatusNotFound, http.StatusGone, http.StatusUnprocessableEntity}

// parseReply uses the HTTP status only to explain a useless body, because
// LUD-01 gives it no meaning.
func parseReply(body []byte, status int) (reply, error) {
	var r reply
	err := json.Unmarshal(bytes.TrimPrefix(body, []byte("\ufeff")), &r)
	useless := err != nil || r.Tag == "" && r.Invoice == ""
	why := cmp.Or(r.Reason, textOf(r.Detail), textOf(r.Message), textOf(r.Error))
	switch {
	case strings.EqualFold(r.Status, "ERROR"), r.Tag == "" && r.Invoice == "" && why != "":
		return reply{}, fmt.Errorf("refused: %q", clip(cmp.Or(why, "no reason given")))
	case useless && status >= http.StatusMultipleChoices:
		return reply{}, errors.New(strings.TrimSpace(fmt.Sprintf("answered with HTTP status %d %s", status, http.StatusText(status))))
	case err != nil:
		return reply{}, errors.New("did not answer in LNURL's JSON format")
	}
	return r, nil
}

// explain words a failed request afresh, since net/http's errors quote URLs.
func (c *Client) explain(ctx context.Context, err error) error {
	var (
		refused     refusal
		lookup      *net.DNSError
		certificate *tls.CertificateVerificationError
		errno       syscall.Errno
		network     net.Error
	)
	switch {
	case errors.As(err, &refused):
		return refused
	case ctx.Err() != nil && !errors.Is(context.Cause(ctx), errTimeout):
		return fmt.Errorf("had not answered when the request was stopped: %w", ctx.Err())
	case errors.As(err, &lookup) && lookup.IsNotFound:
		return payee.Refused(errors.New("could not be found in the DNS"))
	case lookup != nil:
		return errors.New("could not be looked up, since the DNS did not answer")
	case ctx.Err() != nil, errors.As(err, &network) && network.Timeout():
		return fmt.Errorf("did not answer within %s", c.options.Timeout)
	case errors.As(err, &certificate):
		return fmt.Errorf("has a certificate that cannot be trusted: %s", clip(certificate.Err.Error()))
	case errors.As(err, &errno):
		return fmt.Errorf("could not be reached: %w", errno)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("closed the connection before it had answered")
	}
	return errors.New("did not give a valid HTTPS answer")
}

// clip makes a stranger's text short, and safe to print on one line.
func clip(text string) string {
	var kept []rune
	for _, r := range text {
		if len(kept) == maxQuote {
			return string(kept) + "…"
		}
		if !unicode.IsPrint(r) {
			r = ' '
		}
		kept = append(kept, r)
	}
	return string(kept)
}
