package regtest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"syscall"

	"github.com/gofrs/flock"
)

// plane is a kind of traffic. Containers have a network for each, so that a node
// can lose its peers and keep its daemon.
type plane string

const (
	rpcPlane  plane = "rpc"
	peerPlane plane = "peers"
)

// launcher is where a network's programs run. A program is known by its
// directory, which it must see at the same path as we do.
type launcher interface {
	// address reserves an address for a program to listen on.
	address(ctx context.Context, dir string, p plane) (string, error)
	// ownHost is the IP address at which the programs reach this process.
	ownHost() string
	// prepare returns a process that has not started.
	prepare(ctx context.Context, dir, program string, args []string) (*process, error)
}

func hostOf(address string) string {
	host, _, _ := net.SplitHostPort(address) // a launcher's addresses are well formed
	return host
}

// loopback runs programs as children of this process.
type loopback struct{ *Network }

func (loopback) ownHost() string { return "127.0.0.1" }

func (loopback) prepare(_ context.Context, _, program string, args []string) (*process, error) {
	cmd := detached(program, args...)
	return &process{cmd: cmd, signal: func(s syscall.Signal) error { return cmd.Process.Signal(s) }}, nil
}

// address returns an address that stays ours until the network
// stops, even while nothing listens on it. The port lies below the range that
// kernels give to outgoing connections, and a lock file keeps other runs off it.
func (l loopback) address(ctx context.Context, _ string, _ plane) (string, error) {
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
		l.onStop(func() { _ = lock.Unlock() })
		address := net.JoinHostPort(l.ownHost(), port)
		if listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address); err == nil {
			return address, listener.Close()
		}
	}
	return "", fmt.Errorf("no free port from %d to %d", firstPort, firstPort+ports-1)
}
