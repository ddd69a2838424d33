package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/cli/chart"
	"github.com/lnpatience/patience/internal/files/fwdhistory"
	"github.com/lnpatience/patience/ln"
)

// flowHistory is each channel's flows, oldest first.
type flowHistory = map[ln.ChannelID][]estimator.Flow

func readHistory(path string) (flowHistory, error) {
	history, err := fwdhistory.ReadFile(path)
	if err == nil && len(history) == 0 {
		err = fmt.Errorf("%s has no forwards; lncli fwdinghistory shows only the last day, unless given --start_time=-1y --max_events=50000", path)
	}
	return history, err
}

// otherFormats are endings under which a program would not expect our text.
var otherFormats = []string{".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers", ".pdf", ".png", ".jpg", ".zip", ".gz"}

// checkOutput refuses, before any work is done, a path that cannot be written
// or that would overwrite the input. An empty path is no output.
func checkOutput(flag, path, input string) error {
	if path == "" {
		return nil
	}
	if ending := strings.ToLower(filepath.Ext(path)); slices.Contains(otherFormats, ending) {
		return usageErrorf("%s: patience does not write %s files; a spreadsheet opens a name that ends in .csv", flag, ending)
	}
	if dir, err := os.Stat(filepath.Dir(path)); err != nil || !dir.IsDir() {
		return usageErrorf("%s: there is no directory %s; create it first", flag, filepath.Dir(path))
	}
	existing, err := os.Stat(path)
	if err == nil && existing.IsDir() {
		return usageErrorf("%s: %s is a directory; name a file", flag, path)
	}
	if source, sourceErr := os.Stat(input); err == nil && sourceErr == nil && os.SameFile(existing, source) {
		return usageErrorf("%s would overwrite %s; give another name", flag, input)
	}
	return nil
}

// saveFile keeps the file to its owner, since it tells of the node's balances.
func saveFile(path string, content []byte) error {
	if err := os.WriteFile(path, content, 0o600); err != nil {
		return fmt.Errorf("cannot save the file: %w", err)
	}
	return nil
}

func saveChart(path string, c chart.Chart) error {
	svg, err := c.SVG()
	if err != nil {
		return err
	}
	return saveFile(path, svg)
}
