package textfile

import (
	"strings"
	"unicode"
)

// Inert makes text one line that can only be read: no controls or escapes, and
// no marks that hide or reorder what follows.
func Inert(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case unicode.Is(unicode.Cf, r):
			return -1
		case !unicode.IsGraphic(r):
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
