package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/address"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const (
	callTimeout = 2 * time.Minute
	// A page of payments with long invoices passes gRPC's default of 4 MiB.
	maxResponseSize   = 64 << 20
	maxCredentialSize = 64 << 10
)

// access is what a command needs its macaroon to allow.
type access int

const (
	toRead access = iota
	toSpend
)

// client is a connection to patienced.
type client struct {
	patiencerpc.PatienceClient
	io.Closer

	server, certPath, macaroonPath string
}

// call makes one call, on a connection of its own. The method is a method
// expression, such as (*client).Pay.
func call[Request, Response any](ctx context.Context, a *app, need access,
	method func(*client, context.Context, Request, ...grpc.CallOption) (*Response, error), request Request,
) (*Response, error) {
	c, err := a.connect(need)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	response, err := method(c, ctx, request)
	if err != nil {
		return nil, c.explain(ctx, err)
	}
	return response, nil
}

func (a *app) connect(need access) (*client, error) {
	paths, err := config.PathsFor(a.DataDir, ln.Network(strings.ToLower(a.Network)))
	if err != nil {
		return nil, console.WithCode(err, exitUsage)
	}
	c := &client{}
	if c.server, err = address.HostPort(a.RPCServer, address.PatiencePort); err != nil {
		return nil, console.Usagef("--rpcserver: %w", err)
	}
	roots, err := c.loadCertificate(a.TLSCertPath, paths)
	if err != nil {
		return nil, err
	}
	credential, err := c.loadMacaroon(a.MacaroonPath, paths, need)
	if err != nil {
		return nil, err
	}
	// passthrough spares the DNS look-ups for a service configuration.
	conn, err := grpc.NewClient("passthrough:///"+c.server,
		grpc.WithTransportCredentials(credentials.NewTLS(&tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12})),
		grpc.WithPerRPCCredentials(credential),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxResponseSize)))
	if err != nil {
		return nil, fmt.Errorf("cannot connect to %s: %w", c.server, err)
	}
	c.PatienceClient, c.Closer = patiencerpc.NewPatienceClient(conn), conn
	return c, nil
}

func (c *client) loadCertificate(given string, paths config.Paths) (*x509.CertPool, error) {
	pem, path, err := readCredential(given, paths.TLSCert)
	switch {
	case errors.Is(err, fs.ErrNotExist) && given == "":
		return nil, fmt.Errorf("no certificate at %s; %s", path, cmp.Or(otherNetworks(paths),
			"start patienced first, or give the --network and --datadir that it runs with"))
	case err != nil:
		return nil, fmt.Errorf("cannot read patienced's certificate: %w; check --tlscertpath, or run as the daemon's user", err)
	}
	c.certPath = path
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s is not a PEM certificate; give patienced's tls.cert as --tlscertpath", path)
	}
	return roots, nil
}

// otherNetworks suggests the networks that have a certificate beside paths.
func otherNetworks(paths config.Paths) string {
	dataDir := filepath.Dir(paths.Dir)
	entries, _ := os.ReadDir(dataDir) // Without the directory there is nothing to suggest.
	var suggestions []string
	for _, entry := range entries {
		if _, err := os.Stat(filepath.Join(dataDir, entry.Name(), filepath.Base(paths.TLSCert))); err == nil {
			suggestions = append(suggestions, "--network "+entry.Name())
		}
	}
	if len(suggestions) == 0 {
		return ""
	}
	return "patienced has run here on another network: try " + strings.Join(suggestions, " or ")
}

func (c *client) loadMacaroon(given string, paths config.Paths, need access) (macaroon, error) {
	data, path, err := readCredential(given, paths.AdminMacaroon)
	if err != nil && given == "" {
		if readOnly, _, readOnlyErr := readCredential("", paths.ReadOnlyMacaroon); readOnlyErr == nil {
			if need == toSpend {
				return "", fmt.Errorf("this command needs the admin macaroon, and only the read-only one can be read: %w", err)
			}
			data, path, err = readOnly, paths.ReadOnlyMacaroon, nil
		}
	}
	if err != nil {
		return "", fmt.Errorf("cannot read a macaroon: %w; check --macaroonpath, or run as the daemon's user", err)
	}
	c.macaroonPath = path
	return macaroon(hex.EncodeToString(data)), nil
}

// readCredential reads the file that the user gave, or else the fallback.
func readCredential(given, fallback string) (data []byte, path string, err error) {
	path = fallback
	if given != "" {
		if path, err = address.Path(given); err != nil {
			return nil, given, err
		}
	}
	file, err := os.Open(filepath.Clean(path))
	if err != nil {
		return nil, path, err
	}
	defer file.Close()
	data, err = io.ReadAll(io.LimitReader(file, maxCredentialSize+1))
	if len(data) > maxCredentialSize {
		err = fmt.Errorf("%s is too large to be the right file", path)
	}
	return data, path, err
}

// macaroon is a macaroon in hex, sent with every call.
type macaroon string

func (m macaroon) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"macaroon": string(m)}, nil
}

func (macaroon) RequireTransportSecurity() bool { return true }

// callError is a failed call, in the user's terms.
type callError struct {
	message string
	code    codes.Code
	// unanswered says that the daemon may have carried out the call.
	unanswered bool
}

func (e callError) Error() string { return e.message }

// explain words a gRPC error. The daemon's own messages pass as they are;
// gRPC tells its transport's failures from them only by their text.
func (c *client) explain(ctx context.Context, err error) error {
	e := callError{message: status.Convert(err).Message(), code: status.Code(err)}
	transportSays := func(parts ...string) bool {
		for _, part := range parts {
			if strings.Contains(e.message, part) {
				return e.code == codes.Unavailable
			}
		}
		return false
	}
	switch {
	case errors.Is(ctx.Err(), context.Canceled):
		e.message, e.unanswered = "interrupted", true
	case e.code == codes.DeadlineExceeded:
		e.message, e.unanswered = fmt.Sprintf("patienced at %s did not answer in time; look at its log", c.server), true
	case e.code == codes.Unauthenticated:
		e.message = fmt.Sprintf("patienced refused the macaroon %s; use one from its own data directory, not lnd's", c.macaroonPath)
	case e.code == codes.PermissionDenied:
		e.message = fmt.Sprintf("the macaroon %s is read-only; give admin.macaroon as --macaroonpath", c.macaroonPath)
	case e.code == codes.ResourceExhausted && strings.Contains(e.message, "larger than max"):
		e.message = "the request is over patienced's limit of 4 MiB; shorten its labels, or split the batch"
	case e.code == codes.Unimplemented:
		e.message = fmt.Sprintf("the server at %s does not know this command; check that it is patienced, and no older than patience", c.server)
	case e.code == codes.Unavailable && strings.HasPrefix(e.message, "connection error: "):
		e.message = c.explainDial(e.message)
	case strings.HasPrefix(e.message, "error reading from server"), transportSays("closing transport", "transport is closing", "connection is draining"):
		e.message, e.unanswered = fmt.Sprintf("lost the connection to patienced at %s", c.server), true
	}
	return e
}

func (c *client) explainDial(message string) string {
	_, certProblem, isCertProblem := strings.Cut(strings.TrimSuffix(message, `"`), "x509: ")
	switch {
	case strings.HasPrefix(certProblem, "certificate has expired"):
		return fmt.Sprintf("the certificate of patienced at %s has expired or is not yet valid; check the clock, and restart the daemon", c.server)
	case strings.Contains(certProblem, "is valid for"), strings.Contains(certProblem, "not valid for any"), strings.Contains(certProblem, "IP SANs"):
		return fmt.Sprintf("patienced's certificate does not cover %s (%s); check --rpcserver, or add the host with the daemon's --tlsextraip or --tlsextradomain",
			c.server, certProblem)
	case isCertProblem:
		return fmt.Sprintf("the server at %s does not hold the certificate %s; give the --network and --datadir that patienced runs with, and check --rpcserver",
			c.server, c.certPath)
	case strings.Contains(message, "Error while dialing"):
		cause := strings.TrimSuffix(message[strings.LastIndex(message, ": ")+2:], `"`)
		return fmt.Sprintf("cannot reach patienced at %s (%s); start it, or check --rpcserver", c.server, cause)
	}
	return fmt.Sprintf("the server at %s does not answer as patienced does; check --rpcserver", c.server)
}
