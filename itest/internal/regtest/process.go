package regtest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// process is a child that cannot outlive us.
type process struct {
	// cmd is the program, or a command that shows its output and ends with it.
	cmd     *exec.Cmd
	signal  func(syscall.Signal) error
	name    string
	logPath string
	exited  chan struct{}
	exitErr error // set before exited closes
}

// spawn starts a program, which appends its output to dir.log.
func (n *Network) spawn(ctx context.Context, dir, program string, args ...string) (*process, error) {
	p, err := n.launcher.prepare(ctx, dir, program, args)
	if err != nil {
		return nil, err
	}
	p.name, p.logPath, p.exited = filepath.Base(program), dir+".log", make(chan struct{})
	log, err := os.OpenFile(p.logPath, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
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
	select {
	case <-p.exited:
		return
	default:
	}
	if p.signal(syscall.SIGKILL) != nil {
		_ = p.cmd.Process.Kill() // fails only if it has ended
	}
	<-p.exited
}

// stop asks the process to end, and fails unless it does so cleanly.
func (p *process) stop() error {
	_ = p.signal(syscall.SIGTERM) // fails only if it has ended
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
	return fmt.Errorf("%s ended (%s):\n%s", p.name, p.cmd.ProcessState, logTail(p.logPath))
}

func logTail(path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		return err.Error()
	}
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	return strings.Join(lines[max(0, len(lines)-40):], "\n")
}
