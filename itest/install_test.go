package itest

import (
	"debug/elf"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
)

const releaseTag = "v1.2.0-rc1"

func TestInstalledProgramsPayPatiently(t *testing.T) {
	sharedWorld(t)
	needTools(t, "git", "make", "tar")
	clone := cloneWorkingTree(t)
	commit := strings.TrimSpace(shell(t, clone, "git rev-parse --short HEAD"))
	shell(t, clone, "make release PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH)
	dist := filepath.Join(clone, "dist")

	// Each way installs into dir, and returns where the programs are.
	ways := map[string]func(t *testing.T, dir string) string{
		"archive": func(t *testing.T, dir string) string {
			checked := shell(t, dist, "sha256sum -c SHA256SUMS || shasum -a 256 -c SHA256SUMS")
			require.Contains(t, checked, ".tar.gz: OK")
			shell(t, dir, `tar -xzf "$1"/*.tar.gz --strip-components 1`, dist)
			requireFiles(t, dir, "LICENSE", "README.md", "sample-patienced.conf", "docs/reference/install.md", "monitoring/grafana.json")
			return dir
		},
		"deb": func(t *testing.T, dir string) string {
			if runtime.GOOS != "linux" {
				t.Skip("the .deb is for Linux")
			}
			needTools(t, "dpkg-deb")
			require.Equal(t, "1.2.0~rc1+0.g"+commit+"\n", shell(t, dist, "dpkg-deb --field *.deb Version"))
			shell(t, dir, `dpkg-deb -x "$1"/*.deb .`, dist)
			requireFiles(t, dir, "usr/lib/systemd/system/patienced.service", "usr/share/bash-completion/completions/patience")
			packaged, err := config.Load([]string{"--configfile", filepath.Join(dir, "etc/patience/patienced.conf")})
			require.NoError(t, err)
			require.Equal(t, "/var/lib/patience/.patience/mainnet", packaged.Paths.Dir)
			require.Contains(t, repositoryFile(t, "docs/reference/install.md"), filepath.Dir(packaged.Lnd.MacaroonPath))
			return filepath.Join(dir, "usr", "bin")
		},
		"make install": func(t *testing.T, dir string) string {
			shell(t, clone, `GOBIN="$1" make install`, dir)
			return dir
		},
	}
	for name, install := range ways {
		t.Run(name, func(t *testing.T) {
			bin := install(t, t.TempDir())
			for _, program := range []string{"patienced", "patience"} {
				require.Equal(t, program+" "+releaseTag+"-0-g"+commit+"\n", shell(t, bin, `./"$1" --version`, program))
				requireStatic(t, filepath.Join(bin, program))
			}

			f := start(t, setup{})
			f.must(f.daemon.Stop())
			f.must(f.daemon.Forget())
			f.daemon.Patienced, f.daemon.Patience = filepath.Join(bin, "patienced"), filepath.Join(bin, "patience")
			f.must(f.daemon.Start(f.ctx))
			require.Contains(t, f.status().Version, commit)

			invoice := f.invoice()
			id := f.queue(invoice)
			f.refill()
			f.awaitPaidFor(cheapFee, id, invoice)
		})
	}
}

// cloneWorkingTree commits the working tree to a new repository, tags it, and
// clones that by its URL.
func cloneWorkingTree(t *testing.T) string {
	t.Helper()
	root := repositoryRoot(t)
	if _, err := os.Stat(filepath.Join(root, ".git")); err != nil {
		t.Skip("this is not a git checkout")
	}
	dir := t.TempDir()
	shell(t, dir, `
		unset $(git rev-parse --local-env-vars)
		export GIT_CONFIG_GLOBAL=/dev/null
		git init -q origin
		git -C origin --work-tree="$1" add --all
		git -C origin -c user.name=test -c user.email=test@example.com commit -q -m test
		git -C origin tag "$2"
		git clone -q "file://$PWD/origin" clone`, root, releaseTag)
	return filepath.Join(dir, "clone")
}

func requireStatic(t *testing.T, program string) {
	t.Helper()
	if runtime.GOOS != "linux" {
		return
	}
	file, err := elf.Open(program)
	require.NoError(t, err)
	defer file.Close()
	require.Nil(t, file.Section(".interp"), "%s needs a dynamic loader", program)
}

func requireFiles(t *testing.T, dir string, names ...string) {
	t.Helper()
	for _, name := range names {
		require.FileExists(t, filepath.Join(dir, name))
	}
}

func needTools(t *testing.T, tools ...string) {
	t.Helper()
	for _, tool := range tools {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("this test needs %s", tool)
		}
	}
}

func repositoryRoot(t *testing.T) string {
	t.Helper()
	root, err := filepath.Abs("..")
	require.NoError(t, err)
	return root
}

func repositoryFile(t *testing.T, name string) string {
	t.Helper()
	text, err := fs.ReadFile(os.DirFS(repositoryRoot(t)), name)
	require.NoError(t, err)
	return string(text)
}

// shell runs a script that must succeed, and returns its standard output.
func shell(t *testing.T, dir, script string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sh", append([]string{"-ec", script, "sh"}, args...)...)
	var complaints strings.Builder
	cmd.Dir, cmd.Stderr = dir, &complaints
	// The variables of the make that runs the tests are not for a make in the script.
	cmd.Env = append(cmd.Environ(), "MAKEFLAGS=")
	output, err := cmd.Output()
	require.NoError(t, err, "%s\n%s%s", script, output, &complaints)
	return string(output)
}
