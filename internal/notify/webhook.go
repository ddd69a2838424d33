package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/version"
)

const page = 100

// A redirect would turn the post into a GET, whose success would lose the event.
var client = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

type event struct {
	Type      store.NewsType  `json:"type"`
	Timestamp time.Time       `json:"timestamp"`
	Text      string          `json:"text"`
	Payment   json.RawMessage `json:"payment"`
}

func (n *Notifier) postAll(ctx context.Context, c *courier) error {
	for {
		if err := n.writeBodies(ctx, c); err != nil {
			return err
		}
		unread, err := n.Store.Unread(c.reader, 1)
		if err != nil || len(unread) == 0 {
			return err
		}
		if unread[0].Body == nil {
			continue
		}
		if err := n.record(c, n.post(ctx, unread[0]), func(*refusal) bool { return true }, unread[0].Seq); err != nil {
			return err
		}
	}
}

// writeBodies runs also while the address is down, so that an event shows its payment as it then was.
func (n *Notifier) writeBodies(ctx context.Context, c *courier) error {
	for {
		blank, err := n.Store.Blank(c.reader, page)
		if err != nil || len(blank) == 0 {
			return err
		}
		for i, news := range blank {
			e := event{Type: news.Type, Timestamp: news.Time.UTC(), Text: news.Text}
			if news.Payment != "" {
				if e.Payment, err = n.Show(ctx, news.Payment); err != nil {
					return err
				}
			}
			if blank[i].Body, err = json.Marshal(e); err != nil {
				return err
			}
		}
		if err := n.Store.SetBodies(blank); err != nil {
			return err
		}
	}
}

func (n *Notifier) post(ctx context.Context, news store.News) error {
	ctx, cancel := context.WithTimeoutCause(ctx, sendLimit, errSlow)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, n.Webhook, bytes.NewReader(news.Body))
	if err != nil {
		return err
	}
	now := n.Clock.Now()
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "patienced/"+version.String())
	request.Header.Set(webhooks.HeaderWebhookID, news.ID)
	request.Header.Set(webhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	if n.Secret != nil {
		signer, err := webhooks.NewWebhookRaw(n.Secret)
		if err != nil {
			return err
		}
		signature, err := signer.Sign(news.ID, now, news.Body)
		if err != nil {
			return err
		}
		request.Header.Set(webhooks.HeaderWebhookSignature, signature)
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	if body := readAnswer(response); response.StatusCode/100 != 2 {
		return refuse(request, response, body, n.Clock.Now())
	}
	return nil
}
