package config

import (
	"encoding/base64"
	"errors"
	"net/url"
	"strings"
)

// Notify says where news of payments and of lnd goes. Each of its values can be a secret.
type Notify struct {
	// Webhook is an HTTP address for JSON, or "". Secret, unless nil, signs that.
	Webhook string
	Secret  []byte
	// URLs are shoutrrr's, for lines of text.
	URLs []string
}

type notifyOptions struct {
	Webhook string   `long:"webhook" value-name:"URL" description:"Post each event to this address, as JSON"`
	Secret  string   `long:"secret" value-name:"KEY" description:"Sign those posts with this key, as Standard Webhooks does"`
	URLs    []string `long:"url" value-name:"URL" description:"Send a line of text to Telegram, ntfy, Slack or mail; may be repeated"`
}

func (o *notifyOptions) resolve() (Notify, error) {
	const minSecret = 16
	n := Notify{Webhook: strings.TrimSpace(o.Webhook)}
	if to, err := url.Parse(n.Webhook); n.Webhook != "" && (err != nil || to.Scheme != "http" && to.Scheme != "https" || to.Hostname() == "") {
		return n, errors.New("notify.webhook must start with http:// or https://, and name a host")
	}
	for _, text := range o.URLs {
		if text = strings.TrimSpace(text); text != "" {
			n.URLs = append(n.URLs, text)
		}
	}
	if o.Secret == "" {
		return n, nil
	}
	var err error
	n.Secret, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.TrimPrefix(strings.TrimSpace(o.Secret), "whsec_"), "="))
	switch {
	case err != nil || len(n.Secret) < minSecret:
		return n, errors.New("notify.secret must be at least 16 bytes in base64, with or without whsec_ in front; `openssl rand -base64 32` makes one")
	case n.Webhook == "":
		return n, errors.New("notify.secret signs only what goes to notify.webhook; give that too")
	default:
		return n, nil
	}
}
