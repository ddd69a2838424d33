package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/server/books"
)

type exportCommand struct {
	filter

	Format string `long:"format" choice:"csv" choice:"json" description:"(default: json with --json or for a FILE.json, otherwise csv)"`
	Output string `long:"output" value-name:"FILE" description:"Write to this file, which only you can read"`
}

func (c *exportCommand) run(ctx context.Context, a *app) error {
	if a.JSON && c.Format == "csv" {
		return console.Usagef("--json and --format csv conflict; leave out one")
	}
	if err := console.CheckOutput("--output", c.Output, ""); err != nil {
		return err
	}
	payments, err := c.entries(ctx, a)
	if err != nil {
		return err
	}
	text := []byte(books.CSV(payments, true))
	if a.JSON || c.Format == "json" || c.Format == "" && strings.EqualFold(filepath.Ext(c.Output), ".json") {
		entries := []books.Entry{}
		for _, p := range payments {
			entries = append(entries, books.NewEntry(p))
		}
		if text, err = console.Marshal(map[string][]books.Entry{"payments": entries}); err != nil {
			return err
		}
	}
	if c.Output == "" {
		a.Out.Write(string(text))
		return nil
	}
	// A file that is already there would keep its mode, and preimages are proof.
	if old, err := os.Stat(c.Output); err == nil && old.Mode().IsRegular() {
		if err := os.Chmod(c.Output, 0o600); err != nil && !errors.Is(err, errors.ErrUnsupported) {
			return fmt.Errorf("cannot keep the file to its owner: %w; give another --output", err)
		}
	}
	if err := console.SaveFile(c.Output, text); err != nil {
		return err
	}
	if a.JSON {
		return a.PrintDocument(struct {
			Exported int `json:"exported"`
		}{len(payments)})
	}
	a.Out.Line(fmt.Sprintf("Wrote %s to %s.", console.Count(int64(len(payments)), "payment"), c.Output))
	return nil
}
