package units

import (
	"errors"
	"regexp"

	"github.com/jessevdk/go-flags"
)

var goTypeNote = regexp.MustCompile(` \(expected [^)]*\)|strconv\.\w+: `)

// PlainFlagError takes the names of Go types out of go-flags' complaint about
// a value. It returns any other error as it is.
func PlainFlagError(err error) error {
	var flagErr *flags.Error
	if !errors.As(err, &flagErr) || flagErr.Type != flags.ErrMarshal {
		return err
	}
	return &flags.Error{Type: flagErr.Type, Message: goTypeNote.ReplaceAllString(flagErr.Message, "")}
}
