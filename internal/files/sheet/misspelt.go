package sheet

import "strings"

// Misspelt returns an ignored heading that resembles a column which the file
// lacks, and that column. Both are empty if there is none.
func (s *Sheet) Misspelt() (heading, column string) {
	for _, heading := range s.Ignored {
		for _, c := range s.absent {
			for _, known := range c.Headings {
				if !c.Exact && resembles(Fold(heading), Fold(known)) {
					return heading, c.Headings[0]
				}
			}
		}
	}
	return "", ""
}

// resembles allows one slip in a short word, two in a long one, or an addition
// such as a currency.
func resembles(heading, known string) bool {
	slips := 1
	if len(known) > 5 {
		slips = 2
	}
	return strings.Contains(heading, known) || withinSlips(heading, known, slips)
}

// withinSlips says whether so many insertions, deletions, changes and swaps of
// neighbouring bytes can turn a into b.
func withinSlips(a, b string, slips int) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	if a == "" || b == "" || slips == 0 {
		return len(a)+len(b) <= slips
	}
	swapped := len(a) > 1 && len(b) > 1 && a[0] == b[1] && a[1] == b[0]
	return swapped && withinSlips(a[2:], b[2:], slips-1) ||
		withinSlips(a[1:], b, slips-1) || withinSlips(a, b[1:], slips-1) || withinSlips(a[1:], b[1:], slips-1)
}
