// Package address completes the file paths and hosts that users give, in the
// same way for the daemon and its command line.
package address

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
)

// Default ports.
const (
	PatiencePort = "10019"
	RESTPort     = "10020"
	LndPort      = "10009"
)

// Path expands a leading ~ and any $VAR, and makes the path absolute. An unset
// variable is an error: dropping it could open a different, empty queue.
func Path(path string) (string, error) {
	var err error
	expanded := os.Expand(path, func(name string) string {
		value := os.Getenv(name)
		if value == "" {
			err = fmt.Errorf("%q uses $%s, which is not set", path, name)
		}
		return value
	})
	if err != nil {
		return "", err
	}
	if expanded == "" {
		return "", errors.New("the path is empty")
	}
	if rest, ok := strings.CutPrefix(expanded, "~"); ok {
		if rest != "" && !os.IsPathSeparator(rest[0]) {
			return "", fmt.Errorf("%q: ~ stands only for your own home directory; write the path in full", path)
		}
		home, err := homeDir()
		if err != nil {
			return "", fmt.Errorf("%q: %w", path, err)
		}
		expanded = home + rest
	}
	return filepath.Abs(expanded)
}

// homeDir prefers the account's home to $HOME, as lnd does, so that ~/.lnd
// means the same as the default directory.
func homeDir() (string, error) {
	if account, err := user.Current(); err == nil && account.HomeDir != "" {
		return account.HomeDir, nil
	}
	return os.UserHomeDir()
}

// HostPort turns HOST, PORT, :PORT or HOST:PORT into HOST:PORT. A missing host
// is localhost, so that nothing listens on every interface by accident.
func HostPort(text, defaultPort string) (string, error) {
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.Trim(text, "[]"), defaultPort
		if _, err := strconv.Atoi(text); err == nil {
			host, port = "", text
		}
	}
	_, portErr := strconv.ParseUint(port, 10, 16)
	isName := !strings.ContainsAny(host, ":/@ \t")
	if text == "" || portErr != nil || !isName && net.ParseIP(host) == nil {
		return "", fmt.Errorf("%.80q is not an address; write it as HOST:PORT, such as localhost:%s", text, defaultPort)
	}
	if host == "" {
		host = "localhost"
	}
	return net.JoinHostPort(host, port), nil
}
