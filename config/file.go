package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/jessevdk/go-flags"

	"github.com/lnpatience/patience/internal/files/textfile"
)

const maxFileSize = 1 << 20

var (
	lineBreak       = regexp.MustCompile(`\r\n|\r|\n`)
	headingLine     = regexp.MustCompile(`^\[[^\]]*\]\s*([;#].*)?$`)
	quotedValue     = regexp.MustCompile(`^(?:"([^"]*)"|'([^']*)')\s*(?:[;#].*)?$`)
	strayLine       = regexp.MustCompile(`^(malformed key=value|unknown option)( \(.*|: .{41,})`)
	trailingComment = regexp.MustCompile(`\s+[;#].*`)
)

// parseFile reads the INI file that the flags point to. Only the default one
// may be missing.
func parseFile(parser *flags.Parser, given *options) (read string, _ error) {
	dataDir, err := dataDirOrDefault(given.DataDir)
	if err != nil {
		return "", err
	}
	path, err := pathOr("configfile", given.ConfigFile, filepath.Join(dataDir, "patienced.conf"))
	if err != nil {
		return "", err
	}
	text, err := readText(path)
	if errors.Is(err, fs.ErrNotExist) && given.ConfigFile == "" {
		return "", nil
	}
	if err != nil {
		return "", fmt.Errorf("cannot read the configuration file: %w", err)
	}
	lines := plainINI(parser, string(text))
	if i := slices.IndexFunc(lines, func(line string) bool { return !utf8.ValidString(line) }); i >= 0 {
		return "", fmt.Errorf("%s: line %d is not UTF-8; save the file as UTF-8", path, i+1)
	}
	err = flags.NewIniParser(parser).Parse(strings.NewReader(strings.Join(lines, "\n")))
	var lineErr *flags.IniError
	if errors.As(err, &lineErr) {
		// go-flags quotes a line that it cannot read, which may be a macaroon or a part of one.
		lineErr.File, lineErr.Message = path, strayLine.ReplaceAllString(lineErr.Message, "$1")
	}
	return path, err
}

// readText lets through what is not UTF-8, which is harmless in a comment.
func readText(path string) ([]byte, error) {
	file, err := textfile.Open(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(file)
	return text, errors.Join(err, file.Close())
}

var switchWords = map[string]string{"yes": "true", "y": "true", "on": "true", "true": "true", "no": "false", "n": "false", "off": "false", "false": "false"}

// plainINI rewrites, line for line, what go-flags would misread. It takes a
// trailing comment for part of the value, reads the backslashes of a quoted
// Windows path as escapes, and visits sections in random order. Every option
// carries its full name, so headings can go.
func plainINI(parser *flags.Parser, text string) []string {
	lines := lineBreak.Split(text, -1)
	for i, line := range lines {
		line = strings.TrimSpace(line)
		name, value, isOption := strings.Cut(line, "=")
		switch {
		case headingLine.MatchString(line), strings.HasPrefix(line, ";"), strings.HasPrefix(line, "#"):
			lines[i] = ""
		case isOption:
			if quoted := quotedValue.FindStringSubmatch(strings.TrimSpace(value)); quoted != nil {
				value = quoted[1] + quoted[2]
			} else {
				value = trailingComment.ReplaceAllString(value, "")
			}
			name = strings.ToLower(strings.TrimSpace(name))
			if option := parser.FindOptionByLongName(name); option != nil && option.Field().Type.Kind() == reflect.Bool {
				value = cmp.Or(switchWords[strings.ToLower(strings.TrimSpace(value))], value)
			}
			lines[i] = name + "=" + value
		}
	}
	return lines
}
