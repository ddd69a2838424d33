package units

import (
	"fmt"
	"math"
	"strings"

	"github.com/lnpatience/patience/ln"
)

// Rounded is a fee or a balance as people read it: in whole sat, or in hundredths if it is under 10.
func Rounded(m ln.Msat) ln.Msat {
	step := ln.Sat
	switch size := max(m, -m); {
	case size < 10:
		return m
	case size < 10*ln.Sat:
		step = 10
	}
	if m < 0 {
		return (m - step/2) / step * step
	}
	return (m + step/2) / step * step
}

// FormatFee gives "306 sat (612 ppm)".
func FormatFee(fee, amount ln.Msat) string {
	if amount <= 0 {
		return Rounded(fee).String()
	}
	ppm := ln.Msat(math.Round(min(1e6*float64(fee)/float64(amount), 1e15)))
	return fmt.Sprintf("%s (%s ppm)", Rounded(fee), strings.TrimSuffix((ppm*ln.Sat).String(), " sat"))
}

// FormatChannel gives BLOCKxTXxOUTPUT, which every command takes too.
func FormatChannel(id ln.ChannelID) string {
	return fmt.Sprintf("%dx%dx%d", id>>40, id>>16&0xFFFFFF, id&0xFFFF)
}

// Above words a fee that is over a cap. It rounds them unless they would then look the same.
func Above(fee, limit ln.Msat) string {
	if Rounded(fee) != Rounded(limit) {
		fee, limit = Rounded(fee), Rounded(limit)
	}
	return fmt.Sprintf("%s, above the cap of %s", fee, limit)
}

// SavedOrLost gives "saved 5 sat" or "lost 5 sat".
func SavedOrLost(saving ln.Msat) string {
	if saving < 0 {
		return "lost " + Rounded(-saving).String()
	}
	return "saved " + Rounded(saving).String()
}
