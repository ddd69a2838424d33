package itest

import (
	"fmt"
	"io/fs"
	"os"
	pathpkg "path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	fenced   = regexp.MustCompile("(?s)```(\\w*)\n(.*?)```")
	link     = regexp.MustCompile(`\]\(([^)\s#]*)#?([^)\s]*)\)`)
	heading  = regexp.MustCompile(`(?m)^#+ (.*)$`)
	unlisted = regexp.MustCompile(`[^\w -]`)
)

func TestEveryLinkInTheManualWorks(t *testing.T) {
	root := os.DirFS(repositoryRoot(t))
	pages, err := fs.Glob(root, "docs/*/*.md")
	require.NoError(t, err)
	prose := func(page string) string { return fenced.ReplaceAllString(repositoryFile(t, page), "") }
	for _, page := range pages {
		require.Contains(t, prose("README.md"), "("+page+")")
	}
	for _, page := range append(pages, "README.md", "docs/guide.md") {
		for _, match := range link.FindAllStringSubmatch(prose(page), -1) {
			target := page
			if strings.HasPrefix(match[1], "https://") {
				continue
			} else if match[1] != "" {
				target = pathpkg.Join(pathpkg.Dir(page), match[1])
			}
			anchors := []string{""}
			for _, title := range heading.FindAllStringSubmatch(prose(target), -1) {
				anchors = append(anchors, strings.ReplaceAll(unlisted.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-"))
			}
			require.Contains(t, anchors, match[2], "%s links to %s", page, match[0])
		}
	}
}

func TestTheManualNamesEveryReason(t *testing.T) {
	codes := regexp.MustCompile(`Code += "(\w+)"`).FindAllStringSubmatch(repositoryFile(t, "scheduler/state.go"), -1)
	require.NotEmpty(t, codes)
	for _, code := range codes {
		require.Contains(t, repositoryFile(t, "docs/reference/states.md"), "`"+code[1]+"`")
	}
}

// The guide's first block, which installs, is TestInstalledProgramsPayPatiently's, and restoring has a test of its own.
func TestTheGuidesCommandsWork(t *testing.T) {
	f, in, home := startPayouts(t, setup{}), openInbox(t), t.TempDir()
	f.must(f.daemon.Stop())
	dashboard, err := f.daemon.EnableREST(f.ctx)
	f.must(err)
	_, err = f.payer.Pay(f.ctx, f.invoice())
	f.must(err)
	invoice := f.invoice()
	// The daemon's "terminal" is the background, and the reader answers yes.
	script := fmt.Sprintf(`export HOME=$PWD
		lncli() { %[1]s "$@"; }
		patience() { %[2]s --datadir ~/.patience --rpcserver %[4]s "$@"; }
		patienced() {
			%[3]s --datadir ~/.patience --rpclisten %[4]s --lnurl.allowprivate --lnurl.cafile %[5]s >>daemon.log 2>&1 &
			trap "kill $! && wait" EXIT
			until patience --network regtest status --json 2>/dev/null | tr -d '\n' | grep -q '"ready": true.*"loading_history": false'; do kill -0 $!; done
		}
		`, strings.Join(f.payer.Command(), " "), f.daemon.Patience, f.daemon.Patienced, f.daemon.RPCAddress, f.shop.caFile)
	yours := strings.NewReplacer(
		"mainnet", "regtest", "=~/.patience", "="+home+"/.patience", "localhost:10009", f.payer.RPCAddress, "~/.lnd/tls.cert", f.payer.TLSPath(), "localhost:10020", strings.TrimPrefix(dashboard, "https://"),
		"lnbc...", invoice.Text, " ID", " "+invoice.Text, "alice@example.com", f.shop.address(), "bob@example.org", f.shop.address(), "PEER", "bob",
		"ntfy.sh/YOUR-SECRET-TOPIC", in.Listener.Addr().String()+"/topic?scheme=http", "import payouts.csv", "import --yes payouts.csv")
	blocks := func(page string) [][]string {
		return fenced.FindAllStringSubmatch(repositoryFile(t, "docs/"+page+".md"), -1)
	}
	for _, block := range slices.Concat(blocks("guide")[1:], blocks("tasks/trial"), blocks("tasks/pay"), blocks("tasks/payouts"), blocks("tasks/channels"), blocks("tasks/backup")[:1]) {
		if block[1] != "sh" {
			continue
		}
		commands := yours.Replace(block[2])
		require.NotRegexp(t, `example\.|ntfy\.sh|https?://`, commands, "nothing may leave this machine")
		script += commands
	}
	output := shell(t, home, script+"patience pause")
	require.Contains(t, output, "Started 1 trial.")
	require.Contains(t, output, "Queued 2 payments")
	require.Contains(t, output, "Saved backup.db")
	f.requireReceivedOnce(invoice)
	require.Contains(t, shell(t, home, "cat paid.csv"), invoice.Hash.String())

	// After a restart, it notifies.
	f.daemon.DataDir, f.daemon.Flags = filepath.Join(home, ".patience"), nil
	f.must(f.daemon.Start(f.ctx))
	require.Len(t, f.list(), 5)
	f.run("cancel", "--all", "--yes")
	f.awaitPost(in, false, "Batch 2027-01")
}
