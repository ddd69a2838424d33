package cli

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// absent fills a cell that has no value.
const absent = "-"

func sat(msat int64) string { return ln.Msat(msat).String() }

// bareSat is for tables, which name the unit once.
func bareSat(msat int64) string { return strings.TrimSuffix(sat(msat), " sat") }

func span(seconds int64) string {
	return units.FormatDuration(time.Duration(seconds) * time.Second)
}

// wholeSeconds refuses less than a second, which the API would take for "use
// the default".
func wholeSeconds(d time.Duration) (int64, error) {
	if d < time.Second {
		return 0, usageErrorf("--within must be at least 1s")
	}
	return int64(d / time.Second), nil
}

// chance never rounds to certainty.
func chance(probability float64) string {
	switch {
	case probability > 0 && probability < 0.01:
		return "<1%"
	case probability > 0.99 && probability < 1:
		return ">99%"
	}
	return fmt.Sprintf("%.0f%%", 100*probability)
}

func count(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func (a *app) clockTime(unix int64) string {
	return time.Unix(unix, 0).In(a.now().Location()).Format("2006-01-02 15:04:05 MST")
}

// fromNow gives "in 5h59m" or "4m ago".
func (a *app) fromNow(unix int64) string {
	ahead := unix - a.now().Unix()
	if ahead <= 0 {
		return span(-ahead) + " ago"
	}
	return "in " + span(ahead)
}

var bareWord = regexp.MustCompile(`^[\w./-]+$`)

// shellWord quotes text for a command that is to be pasted.
func shellWord(text string) string {
	if bareWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
