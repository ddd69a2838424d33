package notify

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/containrrr/shoutrrr/pkg/router"
	"github.com/containrrr/shoutrrr/pkg/services/gotify"
	"github.com/containrrr/shoutrrr/pkg/services/smtp"
	"github.com/containrrr/shoutrrr/pkg/services/telegram"
	"github.com/containrrr/shoutrrr/pkg/types"
	"github.com/lightningnetwork/lnd/clock"
)

// mailLimit is long because a mail that is given up on cannot be stopped, and may arrive after all.
const mailLimit = 2 * time.Minute

var (
	// The library's own error quotes tokens.
	errAddress = errors.New("it names no known service, or lacks a part; docs/reference/notifications.md gives the forms")
	errSlow    = errors.New("it did not answer in time")
)

// recipient is one chat, mailbox or topic. Each is served by itself, since shoutrrr
// stops at the first that refuses, and does not say which have the message.
type recipient struct {
	// name is "" for a service whose address can have only one.
	scheme, name, address string
	service               types.Service
}

// listKeys are the parameters in which a service lists those that get a request each.
var listKeys = map[string][]string{
	"telegram": {"chats", "channels"}, "smtp": {"to", "toaddresses"}, "matrix": {"rooms", "room"}, "ifttt": {"events"},
}

// recipientsOf checks an address without using the network.
func recipientsOf(address string) ([]*recipient, error) {
	parsed, err := url.Parse(address)
	if err != nil {
		return nil, errAddress
	}
	if strings.HasPrefix(parsed.Scheme, "http") {
		return nil, errors.New("it is a web address; give that as notify.webhook, or name the service, as in ntfy://ntfy.sh/TOPIC")
	}
	offline, cancel := context.WithCancel(context.Background())
	cancel()
	recipients := split(*parsed)
	for _, r := range recipients {
		if err := r.locate(&call{ctx: offline}); errors.Is(err, errAddress) {
			return nil, err
		}
	}
	return recipients, nil
}

func split(address url.URL) (recipients []*recipient) {
	add := func(name string) {
		if !slices.ContainsFunc(recipients, func(r *recipient) bool { return r.name == name }) {
			recipients = append(recipients, &recipient{scheme: address.Scheme, name: name, address: address.String()})
		}
	}
	if address.Scheme == "pushbullet" {
		targets := address.Path
		if address.Fragment != "" {
			targets += "/#" + address.Fragment
		}
		for _, target := range strings.FieldsFunc(targets, func(r rune) bool { return r == '/' }) {
			address.Path, address.Fragment = "/"+target, ""
			add(target)
		}
	}
	var names []string
	query, keys := address.Query(), listKeys[address.Scheme]
	for _, key := range slices.Sorted(maps.Keys(query)) {
		if slices.Contains(keys, strings.ToLower(key)) {
			names = append(names, strings.Split(strings.Join(query[key], ","), ",")...)
			query.Del(key)
			address.RawQuery = query.Encode()
		}
	}
	for _, name := range names {
		if name = strings.TrimSpace(name); name != "" {
			query.Set(keys[0], name)
			address.RawQuery = query.Encode()
			add(name)
		}
	}
	if len(recipients) == 0 {
		add("")
	}
	return recipients
}

// locate has to log in to some services, so it can fail now and work later.
func (r *recipient) locate(c *call) error {
	if r.service != nil {
		return nil
	}
	return c.run(func() error {
		service, err := new(router.ServiceRouter).Locate(r.address)
		if err != nil {
			return errAddress
		}
		if own, has := service.(*gotify.Service); has {
			own.GetHTTPClient().Transport = tap{own.GetHTTPClient().Transport}
		}
		r.service = service
		return nil
	})
}

// holds reports whether one message can take the text. Past ten lines, shoutrrr
// overwrites the first ones for Discord.
func (r *recipient) holds(text string) bool {
	return len(text) < maxMessage && (r.scheme != "discord" || strings.Count(text, "\n") < 10)
}

// send returns nil only if the service has said that it took the text.
func (r *recipient) send(ctx context.Context, clock clock.Clock, text string) error {
	if mail, is := r.service.(*smtp.Service); is {
		return sendMail(ctx, clock, mail, text)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, sendLimit, errSlow)
	defer cancel()
	c := &call{ctx: ctx, clock: clock}
	if err := r.locate(c); err != nil {
		return err
	}
	err := c.run(func() error { return r.service.Send(text, &types.Params{}) })
	if _, is := r.service.(*telegram.Service); is && err == nil {
		// shoutrrr takes whatever is not one of Telegram's errors for its consent.
		var answer struct{ OK bool }
		if json.Unmarshal(c.body, &answer) != nil || !answer.OK {
			return c.last
		}
	}
	return err
}

// sendMail leaves a call that hangs behind, since shoutrrr takes no context.
func sendMail(ctx context.Context, clock clock.Clock, mail *smtp.Service, text string) error {
	sent := make(chan error, 1)
	go func() { sent <- mail.Send(text, &types.Params{}) }()
	select {
	case err := <-sent:
		if failedAt(err, smtp.FailClosingSession) {
			return nil // The server had accepted the mail before it hung up.
		}
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-clock.TickAfter(mailLimit):
		return errSlow
	}
}

// failedAt is generic because shoutrrr does not export the type of its steps.
func failedAt[Step comparable](err error, step Step) bool {
	var failure interface{ ID() Step }
	return errors.As(err, &failure) && failure.ID() == step
}
