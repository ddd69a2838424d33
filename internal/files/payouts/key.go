package payouts

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// keys derives idempotency keys. Daemons hold the keys of earlier imports, so
// any change to the derivation would pay old files again.
type keys struct {
	batch string
	seen  map[[sha256.Size]byte]int
}

func newKeys(batch string) keys {
	return keys{normalText(batch), map[[sha256.Size]byte]int{}}
}

// next numbers equal rows, so that each of them is paid.
func (k keys) next(p Payout) string {
	text := fmt.Appendf(nil, "%s\n%s\n%d\n%s", k.batch, normalPayee(p.Payee), int64(p.Amount), normalText(p.Label))
	// A comment may say whom the payee is to credit.
	if p.Comment != "" {
		text = fmt.Appendf(text, "\n%s", normalText(p.Comment))
	}
	content := sha256.Sum256(text)
	k.seen[content]++
	return fmt.Sprintf("import-%x-%d", content[:16], k.seen[content])
}

// normalText is one line, without the differences that editors bring in.
func normalText(text string) string {
	text = strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, text)
	return strings.ToLower(strings.Join(strings.Fields(norm.NFKC.String(text)), " "))
}

var (
	scheme  = regexp.MustCompile(`^(?i:lightning):(//)?`)
	urlPath = regexp.MustCompile(`^([a-zA-Z]+://[^/?]*)(.*)$`)
	invoice = regexp.MustCompile(`^ln(bc|tb|sb)[a-z0-9]+$`)
)

// normalPayee keeps case only in a link's path, where it tells payees apart.
func normalPayee(text string) string {
	text = scheme.ReplaceAllString(strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, text), "")
	if parts := urlPath.FindStringSubmatch(text); parts != nil {
		return strings.ToLower(parts[1]) + parts[2]
	}
	return strings.ToLower(text)
}
