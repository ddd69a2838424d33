// Package lnurl fetches invoices from LNURL-pay servers (LUD-06).
//
// The server is a stranger, and the daemon sits beside a wallet. So a request
// goes only to a public address over HTTPS, or to an onion service through a
// proxy; its time, size and redirects are limited; and an invoice is returned
// only if it is for exactly what was asked. Errors are fit to show to the user:
// they name the host, never a path or query, which may be secret.
package lnurl

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/ln"
)

// reply holds the fields of both steps' answers.
type reply struct {
	Status string `json:"status"`
	Reason string `json:"reason"`
	// Web frameworks put an error under one of these, as text or as more JSON.
	Detail  json.RawMessage `json:"detail,omitempty"`
	Message json.RawMessage `json:"message,omitempty"`
	Error   json.RawMessage `json:"error,omitempty"`

	Tag            string          `json:"tag"`
	Callback       string          `json:"callback"`
	MinSendable    json.Number     `json:"minSendable"`
	MaxSendable    json.Number     `json:"maxSendable"`
	Metadata       json.RawMessage `json:"metadata"`
	CommentAllowed json.RawMessage `json:"commentAllowed,omitempty"`

	Invoice string          `json:"pr"`
	Action  json.RawMessage `json:"successAction,omitempty"`
}

// FetchInvoice asks endpoint for its terms, and then for an invoice for amount, with a
// comment unless that is empty. Every call makes the server issue a new invoice, but for
// an amount of 0, which gives a payee.RangeError.
func (c *Client) FetchInvoice(ctx context.Context, endpoint *url.URL, amount ln.Msat, comment string) (*payee.Invoice, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, c.options.Timeout, errTimeout)
	defer cancel()

	terms, err := c.get(ctx, endpoint)
	if err != nil {
		return nil, blame(endpoint, err)
	}
	callback, err := callbackFor(terms, amount, comment)
	if err != nil {
		return nil, blame(endpoint, err)
	}
	answer, err := c.get(ctx, callback)
	if err != nil && comment == "" && commentLimit(terms) > 0 && strings.Contains(strings.ToLower(err.Error()), "comment") {
		err = fmt.Errorf("%w; --comment sends one", err)
	}
	if err != nil {
		return nil, blame(callback, err)
	}
	invoice, err := c.checkInvoice(answer.Invoice, textOf(terms.Metadata), amount)
	if err != nil {
		return nil, blame(callback, err)
	}
	invoice.Action = payee.NewAction(answer.Action)
	return invoice, nil
}

// textOf gives a JSON string's text, and any other value as it is written.
func textOf(raw json.RawMessage) (text string) {
	if json.Unmarshal(raw, &text) != nil {
		return string(raw)
	}
	return text
}

func commentLimit(terms reply) int {
	limit, _ := strconv.Atoi(textOf(terms.CommentAllowed))
	return limit
}

// blame makes a sentence of a fault, which is worded to follow its subject.
func blame(server *url.URL, fault error) error {
	return fmt.Errorf("the payee's server %s %w", clip(server.Host), fault)
}

// callbackFor checks the first step's answer, and returns the second's request.
func callbackFor(terms reply, amount ln.Msat, comment string) (*url.URL, error) {
	least, hasLeast := parseLimit(cmp.Or(terms.MinSendable, "1"))
	most, hasMost := parseLimit(cmp.Or(terms.MaxSendable, "1e30"))
	switch {
	case terms.Tag == "":
		return nil, payee.Refused(errors.New("did not answer with an LNURL-pay request"))
	case terms.Tag != "payRequest":
		return nil, payee.Refused(fmt.Errorf("offers %q, which does not take payments; ask for an LNURL-pay link", clip(terms.Tag)))
	case !hasLeast || !hasMost || least > most:
		return nil, errors.New("gave no valid range of amounts")
	case utf8.RuneCountInString(comment) > commentLimit(terms) && comment != "":
		// The comment may say whom to credit, so it is not cut or left out.
		return nil, payee.Refused(fmt.Errorf("takes a comment of at most %d characters", max(commentLimit(terms), 0)))
	case amount < max(least, 1) || amount > most:
		return nil, payee.RangeError{Amount: amount, Least: least, Most: most}
	}
	callback, err := url.Parse(terms.Callback)
	if err != nil || callback.Hostname() == "" {
		return nil, errors.New("gave no valid address to ask for the invoice (callback)")
	}
	// The rest of the query stays as it was written, since it may be signed.
	query := slices.DeleteFunc(strings.Split(callback.RawQuery, "&"), func(pair string) bool {
		key, _, _ := strings.Cut(pair, "=")
		return pair == "" || key == "amount" || key == "comment" && comment != ""
	})
	if comment != "" {
		query = append(query, "comment="+strings.ReplaceAll(url.QueryEscape(comment), "+", "%20"))
	}
	callback.RawQuery = strings.Join(append(query, "amount="+strconv.FormatInt(int64(amount), 10)), "&")
	return callback, nil
}

// limitSyntax allows for servers that write 1000.0 or 1e+21.
var limitSyntax = regexp.MustCompile(`^\d{1,30}(\.\d{1,30})?([eE]\+?\d{1,2})?$`)

func parseLimit(number json.Number) (ln.Msat, bool) {
	if !limitSyntax.MatchString(number.String()) {
		return 0, false
	}
	limit, ok := new(big.Rat).SetString(number.String())
	switch {
	case !ok:
		return 0, false
	case limit.Cmp(big.NewRat(int64(ln.MaxAmount), 1)) > 0:
		return ln.MaxAmount, true
	}
	return ln.Msat(new(big.Int).Quo(limit.Num(), limit.Denom()).Int64()), true
}

func (c *Client) checkInvoice(text, metadata string, amount ln.Msat) (*payee.Invoice, error) {
	if text == "" {
		return nil, errors.New("returned no invoice")
	}
	invoice, err := payee.ParseInvoice(text, c.options.Network)
	if err == nil {
		err = invoice.CheckExpiry(c.options.Now())
	}
	switch {
	case err != nil:
		// The advice after the semicolon is for someone who pasted the invoice.
		why, _, _ := strings.Cut(err.Error(), "; ")
		fault := fmt.Errorf("returned an invoice that cannot be paid: %s", clip(why))
		if errors.As(err, new(payee.UnpayableError)) {
			fault = payee.Unpayable(fault)
		}
		return nil, fault
	case invoice.Amount == 0:
		return nil, fmt.Errorf("returned an invoice without an amount, not one for %s", amount)
	case invoice.Amount != amount:
		return nil, fmt.Errorf("returned an invoice for the wrong amount: %s, not %s", invoice.Amount, amount)
	case invoice.DescriptionHash != nil && *invoice.DescriptionHash != sha256.Sum256([]byte(metadata)):
		// LUD-06 has dropped this check, and many servers fail it.
		invoice.Notice = "the invoice's description hash is not that of the description that the payee's server gave"
	}
	return invoice, nil
}
