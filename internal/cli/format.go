package cli

import (
	"regexp"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/cli/console"
)

func (a *app) clockTime(unix int64) string {
	return time.Unix(unix, 0).In(a.now().Location()).Format("2006-01-02 15:04:05 MST")
}

// fromNow gives "in 5h59m" or "4m ago".
func (a *app) fromNow(unix int64) string {
	ahead := unix - a.now().Unix()
	if ahead <= 0 {
		return console.Span(-ahead) + " ago"
	}
	return "in " + console.Span(ahead)
}

var bareWord = regexp.MustCompile(`^[\w./-]+$`)

// shellWord quotes text for a command that is to be pasted.
func shellWord(text string) string {
	if bareWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
