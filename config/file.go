package config

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/jessevdk/go-flags"

	"github.com/lnpatience/patience/internal/files/textfile"
)

const maxFileSize = 1 << 20

var (
	lineBreak       = regexp.MustCompile(`\r\n|\r|\n`)
	headingLine     = regexp.MustCompile(`^\[[^\]]*\]\s*([;#].*)?$`)
	quotedValue     = regexp.MustCompile(`^(?:"([^"]*)"|'([^']*)')\s*(?:[;#].*)?$`)
	trailingComment = regexp.MustCompile(`\s+[;#].*`)
)

// parseFile reads the INI file that the flags point to. Only the default one
// may be missing.
func parseFile(parser *flags.Parser, given *options) error {
	dataDir, err := dataDirOrDefault(given.DataDir)
	if err != nil {
		return err
	}
	path, err := pathOr("configfile", given.ConfigFile, filepath.Join(dataDir, "patienced.conf"))
	if err != nil {
		return err
	}
	text, err := textfile.ReadFile(path, maxFileSize)
	if errors.Is(err, fs.ErrNotExist) && given.ConfigFile == "" {
		return nil
	}
	if err != nil {
		return fmt.Errorf("cannot read the configuration file: %w", err)
	}
	err = flags.NewIniParser(parser).Parse(strings.NewReader(plainINI(string(text))))
	var lineErr *flags.IniError
	if errors.As(err, &lineErr) {
		lineErr.File = path
	}
	return err
}

// plainINI rewrites, line for line, what go-flags would misread. It takes a
// trailing comment for part of the value, reads the backslashes of a quoted
// Windows path as escapes, and visits sections in random order. Every option
// carries its full name, so headings can go.
func plainINI(text string) string {
	lines := lineBreak.Split(text, -1)
	for i, line := range lines {
		line = strings.TrimSpace(line)
		name, value, isOption := strings.Cut(line, "=")
		switch {
		case headingLine.MatchString(line):
			lines[i] = ""
		case isOption:
			if quoted := quotedValue.FindStringSubmatch(strings.TrimSpace(value)); quoted != nil {
				value = quoted[1] + quoted[2]
			} else {
				value = trailingComment.ReplaceAllString(value, "")
			}
			lines[i] = strings.ToLower(name) + "=" + value
		}
	}
	return strings.Join(lines, "\n")
}
