package regtest

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

// process is a child that cannot outlive us.
type process struct {
	cmd     *exec.Cmd
	logPath string
	exited  chan struct{}
	exitErr error // set before exited closes
}

// spawn starts a program, which appends its output to logPath.
func (n *Network) spawn(logPath, program string, args ...string) (*process, error) {
	log, err := os.OpenFile(logPath, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	p := &process{cmd: detached(program, args...), logPath: logPath, exited: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = log, log
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	// The guard's input closes when we die, however we die. Unlike Linux's
	// parent-death signal, that works on macOS too.
	guard := detached("sh", "-c", `read -r _; kill -9 "$0"`, strconv.Itoa(p.cmd.Process.Pid))
	if _, err = guard.StdinPipe(); err == nil {
		err = guard.Start()
	}
	if err != nil {
		return nil, errors.Join(err, p.cmd.Process.Kill(), p.cmd.Wait())
	}
	go func() {
		p.exitErr = p.cmd.Wait()
		_ = guard.Process.Kill()
		_ = guard.Wait()
		close(p.exited)
	}()
	n.onStop(p.kill)
	return p, nil
}

// detached puts a command in its own process group, so that Ctrl-C reaches
// only us and we choose the order of the clean-up.
func detached(program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(context.Background(), program, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // fails only if it has ended
	<-p.exited
}

// stop asks the process to end, and fails unless it does so cleanly.
func (p *process) stop() error {
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // fails only if it has ended
	select {
	case <-p.exited:
		if p.exitErr != nil {
			return p.obituary()
		}
		return nil
	case <-time.After(Timeout):
		p.kill()
		return fmt.Errorf("SIGTERM was ignored: %w", p.obituary())
	}
}

// await is Await, but gives up as soon as the process has ended.
func (p *process) await(ctx context.Context, what string, check func(context.Context) error) error {
	return Await(ctx, what, func(ctx context.Context) error {
		select {
		case <-p.exited:
			return Hopeless(p.obituary())
		default:
			return check(ctx)
		}
	})
}

func (p *process) obituary() error {
	return fmt.Errorf("%s ended (%s):\n%s", filepath.Base(p.cmd.Path), p.cmd.ProcessState, logTail(p.logPath))
}

func logTail(path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		return err.Error()
	}
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	return strings.Join(lines[max(0, len(lines)-40):], "\n")
}

// ReserveAddress returns a loopback address that stays ours until the network
// stops, even while nothing listens on it. The port lies below the range that
// kernels give to outgoing connections, and a lock file keeps other runs off it.
func (n *Network) ReserveAddress(ctx context.Context) (string, error) {
	const firstPort, ports = 20000, 2000
	dir := filepath.Join(os.TempDir(), fmt.Sprintf("patience-ports-%d", os.Getuid()))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	offset := rand.IntN(ports)
	for i := range ports {
		port := strconv.Itoa(firstPort + (offset+i)%ports)
		lock := flock.New(filepath.Join(dir, port))
		locked, err := lock.TryLock()
		if err != nil {
			return "", err
		}
		if !locked {
			continue
		}
		n.onStop(func() { _ = lock.Unlock() })
		address := net.JoinHostPort("127.0.0.1", port)
		if listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address); err == nil {
			return address, listener.Close()
		}
	}
	return "", fmt.Errorf("no free port from %d to %d", firstPort, firstPort+ports-1)
}
