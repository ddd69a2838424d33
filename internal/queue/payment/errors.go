package payment

import (
	"errors"
	"fmt"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
)

// The kinds of error that a caller can cause, for errors.Is.
var (
	ErrInvalid  = errors.New("invalid request")
	ErrConflict = errors.New("not possible in the payment's state")
	ErrNotFound = store.ErrNotFound
	ErrFull     = errors.New("the queue is full")
	ErrStopped  = errors.New("patienced is shutting down")
)

// kindError has a kind, and a message that does not repeat it.
type kindError struct {
	error
	kind error
}

func (e kindError) Is(target error) bool { return target == e.kind }

// Errorf makes an error of a kind.
func Errorf(kind error, format string, args ...any) error {
	return kindError{fmt.Errorf(format, args...), kind}
}

// NotWaiting refuses a command, named as in "cancelled" and "cancel", that needs a waiting payment.
func (p *Payment) NotWaiting(done, do string) error {
	if p.State == scheduler.Sending {
		return Errorf(ErrConflict, "lnd is sending payment %s, which cannot be called back; if that attempt fails, %s it then", p.ID, do)
	}
	return Errorf(ErrConflict, "payment %s cannot be %s: it is already %s", p.ID, done, p.State)
}
