package web

import (
	"fmt"
	"net/http"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/lnpatience/patience/internal/units"
)

// reading is a typed value by its unit. Its number is a string, which passes
// through JavaScript exactly. For a fee, it is the JSON of the API's FeeLimit.
type reading map[string]string

// reader lets the page use the command line's parsers, so that the two cannot
// disagree about what "1.500" means.
func (h *handler) reader(read func(text string) (reading, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if h.requireSession(w, r) == nil {
			return
		}
		value, err := read(units.Pasted(r.URL.Query().Get("text")))
		if err != nil {
			refuse(w, http.StatusBadRequest, codes.InvalidArgument, err.Error())
			return
		}
		reply(w, http.StatusOK, value)
	}
}

func readAmount(text string) (reading, error) {
	amount, err := units.ParseAmount(text)
	return reading{"msat": fmt.Sprint(int64(amount))}, err
}

func readFee(text string) (reading, error) {
	fee, err := units.ParseFee(text)
	if ppm, isRate := fee.Rate(); isRate {
		return reading{"ppm": fmt.Sprint(ppm)}, err
	}
	return reading{"msat": fmt.Sprint(int64(fee.Of(0)))}, err
}

func readDuration(text string) (reading, error) {
	duration, err := units.ParseDuration(text)
	if err == nil && duration < time.Second {
		// The API would take 0 for its default.
		err = fmt.Errorf("%.40q is too short; give at least 1s", text)
	}
	return reading{"seconds": fmt.Sprint(int64(duration / time.Second))}, err
}
