package config

import (
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/jessevdk/go-flags"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// loadFile loads args with text as the default file of a new data directory.
func loadFile(t *testing.T, text string, args ...string) (*Config, error) {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "patienced.conf"), []byte(text), 0o600))
	return Load(append([]string{"--datadir", dir}, args...))
}

func TestDefaults(t *testing.T) {
	dir := t.TempDir()
	c, err := Load([]string{"--datadir", dir, "--lnd.dir", dir, "--network", "regtest"})
	require.NoError(t, err)
	in := func(path string) string { return filepath.Join(dir, path) }
	require.Equal(t, &Config{
		Network: ln.Regtest, DataDir: dir, RPCListen: "localhost:10019", LogLevel: slog.LevelInfo,
		Paths: Paths{
			Dir: in("regtest"), Database: in("regtest/patience.db"), TLSCert: in("regtest/tls.cert"), TLSKey: in("regtest/tls.key"),
			AdminMacaroon: in("regtest/admin.macaroon"), ReadOnlyMacaroon: in("regtest/readonly.macaroon"), MacaroonKey: in("regtest/macaroons.key"),
		},
		Lnd:    Lnd{Host: "localhost:10009", TLSPath: in("tls.cert"), MacaroonPath: in("data/chain/bitcoin/regtest/admin.macaroon")},
		Search: Search{PerHour: 1000, InFlight: 16},
		LNURL:  LNURL{Timeout: 30 * time.Second},
		Queue: Queue{
			Within: 24 * time.Hour, MaxFee: units.RateFee(5000), MaxFeeFloor: 10 * ln.Sat, MinSaving: 5 * ln.Sat, LastCall: 5 * time.Minute,
			ExpiryMargin: time.Minute, AttemptTimeout: time.Minute, Poll: 30 * time.Second, MaxWaiting: 20000,
		},
	}, c)
}

func TestFlagsOverrideTheFile(t *testing.T) {
	c, err := loadFile(t, "network=signet\ntlsextraip=10.0.0.1\ntlsextradomain=a\ntlsextradomain=b\n[queue]\nqueue.minsaving=0\nqueue.maxfee=1%\n",
		"--queue.maxfee=300", "--tlsextraip=10.0.0.2", "--tlsextraip=10.0.0.3")
	require.NoError(t, err)
	require.Equal(t, ln.Signet, c.Network)
	require.Zero(t, c.Queue.MinSaving)
	require.Equal(t, units.FixedFee(300*ln.Sat), c.Queue.MaxFee)
	require.Equal(t, []string{"10.0.0.2", "10.0.0.3"}, c.TLSExtraIPs)
	require.Equal(t, []string{"a", "b"}, c.TLSExtraDomains)
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	const text = "[Application Options]\nNetwork = regtest ; for now\n\n[LND] # mine\n\tlnd.tlspath = \"/tmp/é #1\\new\" \n# queue.poll=1s\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	require.NoError(t, err)
	for _, saved := range []string{text, "\ufeff" + text, strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r"), utf16} {
		c, err := loadFile(t, saved)
		require.NoError(t, err)
		require.Equal(t, ln.Regtest, c.Network)
		require.Equal(t, `/tmp/é #1\new`, c.Lnd.TLSPath)
		require.Equal(t, 30*time.Second, c.Queue.Poll)
	}
}

func TestSwitchesAndOldCodePages(t *testing.T) {
	for value, want := range map[string]bool{"yes": true, " On": true, "1": true, "tRUE ; caf\xe9": true, "no": false, "OFF": false} {
		c, err := loadFile(t, "; caf\xe9\nlnurl.allowprivate="+value+"\ntlsextradomain=no\n")
		require.NoError(t, err, value)
		require.Equal(t, want, c.LNURL.AllowPrivate, value)
		require.Equal(t, []string{"no"}, c.TLSExtraDomains)
	}
	_, err := loadFile(t, "\nlnd.dir=/caf\xe9\n")
	require.ErrorContains(t, err, "line 2 is not UTF-8")
}

func TestBadOptions(t *testing.T) {
	for arg, why := range map[string]string{
		"--network=../x": "not one of mainnet", "--rpclisten=a:b": "rpclisten", "--tlsextraip=node": "not an IP address",
		"--tlsextradomain=a,b": "not a host name", "--debuglevel=loud": "debuglevel", "--lnd.host=https://x": "lnd.host",
		"--lnd.dir=$PATIENCE_UNSET": "not set", "--queue.within=6": "queue.within': \"6\" needs a unit", "--queue.within=0s": "at least 1s",
		"--queue.lastcall=0s": "at least 1s", "--queue.attempttimeout=5ms": "at least 1s", "--queue.poll=0s": "at least 100ms",
		"--queue.maxwaiting=0": "at least 1", "--queue.maxfee=1,5%": "ambiguous", "--configfile=missing.conf": "missing.conf",
		"--coalition.broker=02ab": "not a node's public key", "--coalition.share=all": "need coalition.broker",
		"--notify.webhook=example.com/x": "must start with http", "--notify.secret=hunter2": "base64",
		"--notify.secret=whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw": "give that too",
		"--nope": "unknown flag", "status": "commands go to patience",
	} {
		_, err := loadFile(t, "", arg)
		require.ErrorContains(t, err, why, arg)
	}
	for text, why := range map[string]string{
		"\nqueue.maxfees=1":       "patienced.conf:2: unknown option: queue.maxfees",
		"[queue]\nqueue.within=6": `patienced.conf:2: "6" needs a unit`,
		"[lnd]\nhost=x":           "patienced.conf:2: unknown option: host",
		"regtest":                 "patienced.conf:1: malformed",
		strings.Repeat(";", 2e6):  "too large",
	} {
		_, err := loadFile(t, text)
		require.ErrorContains(t, err, why)
	}
}

func TestHelpAndVersionNeedNoValidFile(t *testing.T) {
	_, err := loadFile(t, "nonsense", "--help")
	require.True(t, flags.WroteHelp(err))
	require.ErrorContains(t, err, "--queue.maxfee")
	c, err := loadFile(t, "nonsense", "--version")
	require.NoError(t, err)
	require.True(t, c.ShowVersion)
}

func TestSampleNamesEveryOptionWithItsDefault(t *testing.T) {
	sample, err := os.ReadFile("../sample-patienced.conf")
	require.NoError(t, err)
	manual, err := os.ReadFile("../docs/reference/options.md")
	require.NoError(t, err)
	for _, top := range newParser(&options{}).Groups() {
		for _, group := range append(top.Groups(), top) {
			for _, option := range group.Options() {
				name := option.LongNameWithNamespace()
				require.Contains(t, string(manual), "--"+name+"`")
				if option.Field().Tag.Get("no-ini") == "" {
					require.Contains(t, string(sample), "\n; "+name+"=")
				}
			}
		}
	}

	if runtime.GOOS != "linux" {
		t.Skip("the sample shows Linux's default paths")
	}
	var unset options
	require.NoError(t, parseFlags(newParser(&unset), nil))
	want, err := unset.resolve()
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "uncommented.conf")
	require.NoError(t, os.WriteFile(path, regexp.MustCompile(`(?m)^; ([a-z.]+=.+)$`).ReplaceAll(sample, []byte("$1")), 0o600))
	got, err := Load([]string{"--configfile", path})
	require.NoError(t, err)
	want.File = path
	require.Equal(t, want, got)
}
