package console

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/cli/chart"
)

// otherFormats are endings under which a program would not expect our text.
var otherFormats = []string{".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers", ".pdf", ".png", ".jpg", ".zip", ".gz"}

// CheckOutput refuses, before any work is done, a path that cannot be written
// or that would overwrite the input. An empty path is no output.
func CheckOutput(flag, path, input string) error {
	if path == "" {
		return nil
	}
	if ending := strings.ToLower(filepath.Ext(path)); slices.Contains(otherFormats, ending) {
		return Usagef("%s: patience does not write %s files; a spreadsheet opens a name that ends in .csv", flag, ending)
	}
	if dir, err := os.Stat(filepath.Dir(path)); err != nil || !dir.IsDir() {
		return Usagef("%s: there is no directory %s; create it first", flag, filepath.Dir(path))
	}
	existing, err := os.Stat(path)
	if err == nil && existing.IsDir() {
		return Usagef("%s: %s is a directory; name a file", flag, path)
	}
	if source, sourceErr := os.Stat(input); err == nil && sourceErr == nil && os.SameFile(existing, source) {
		return Usagef("%s would overwrite %s; give another name", flag, input)
	}
	return nil
}

// SaveFile keeps the file to its owner, since it tells of the node's balances.
func SaveFile(path string, content []byte) error {
	if err := os.WriteFile(path, content, 0o600); err != nil {
		return fmt.Errorf("cannot save the file: %w", err)
	}
	return nil
}

func SaveChart(path string, c chart.Chart) error {
	svg, err := c.SVG()
	if err != nil {
		return err
	}
	return SaveFile(path, svg)
}
