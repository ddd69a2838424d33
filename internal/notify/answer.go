package notify

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	maxAnswer = 64 << 10
	// maxAsked keeps one wrong header from silencing a recipient for good.
	maxAsked = 24 * time.Hour
)

// refusal is an HTTP answer that did not take a message.
type refusal struct {
	status int
	words  string
	// asked is the pause that the server wants, or 0.
	asked time.Duration
	// setAside means that the message has been refused so often that others now go first.
	setAside bool
}

func (r *refusal) Error() string {
	return strings.TrimSuffix(fmt.Sprintf("it answered with status %d: %s", r.status, r.words), ": ")
}

// busy means that any other message would have had the same answer.
func (r *refusal) busy() bool {
	return r.asked > 0 || slices.Contains([]int{
		http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout,
	}, r.status)
}

// ofContent means that a chat service may take other text.
func (r *refusal) ofContent() bool {
	return slices.Contains([]int{http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity}, r.status)
}

// readAnswer closes the body. One that breaks off is returned as far as it came.
func readAnswer(response *http.Response) []byte {
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	return body
}

var htmlMarkup = regexp.MustCompile(`(?is)<head\b.*?</head>|<[^>]*>`)

func refuse(request *http.Request, response *http.Response, body []byte, now time.Time) *refusal {
	words := string(body)
	if strings.HasPrefix(response.Header.Get("Content-Type"), "text/html") {
		words = htmlMarkup.ReplaceAllString(words, " ")
	}
	// Servers repeat a path that they do not know, and it is often the only secret.
	if path := strings.TrimSuffix(request.URL.Path, "/"); path != "" {
		words = strings.NewReplacer(request.URL.RequestURI(), "/…", path, "/…").Replace(words)
	}
	return &refusal{status: response.StatusCode, words: strings.Join(strings.Fields(words), " "), asked: askedPause(response.Header, body, now)}
}

// askedPause reads Retry-After, and the fields in which Discord, Telegram and Matrix give it.
func askedPause(header http.Header, body []byte, now time.Time) time.Duration {
	var fields struct {
		Seconds    float64 `json:"retry_after"`
		Millis     float64 `json:"retry_after_ms"`
		Parameters struct {
			Seconds float64 `json:"retry_after"`
		}
	}
	_ = json.Unmarshal(body, &fields)
	seconds := max(0, fields.Seconds, fields.Millis/1000, fields.Parameters.Seconds)
	if given, err := strconv.ParseFloat(header.Get("Retry-After"), 64); err == nil && given > 0 {
		seconds = max(seconds, given)
	} else if until, err := http.ParseTime(header.Get("Retry-After")); err == nil {
		// The date is by the server's clock.
		if theirs, err := http.ParseTime(header.Get("Date")); err == nil {
			now = theirs
		}
		seconds = max(seconds, until.Sub(now).Seconds())
	}
	return time.Duration(min(seconds, maxAsked.Seconds()) * float64(time.Second))
}
