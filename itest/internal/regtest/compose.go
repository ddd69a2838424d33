package regtest

import (
	"archive/tar"
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/lnpatience/patience/itest/internal/programs"
)

var containerPorts = map[plane]uint16{rpcPlane: 10009, peerPlane: 9735}

// compose runs each program as a service of one Docker Compose project. Its
// networks are internal and it publishes no port: this process uses the
// containers' own addresses, which takes a local engine on Linux.
type compose struct {
	dir, project string
	// command is Compose with this project's options.
	command []string
	subnets map[plane]netip.Prefix

	mu     sync.Mutex
	last   map[plane]netip.Addr
	images map[string]bool
	file   composeFile
}

// composeFile is written as JSON, which is YAML too.
type composeFile struct {
	Version  string                   `json:"version"`
	Services map[string]*service      `json:"services"`
	Networks map[plane]composeNetwork `json:"networks"`
}

type service struct {
	Container string               `json:"container_name"`
	Image     string               `json:"image"`
	Command   []string             `json:"command"`
	User      string               `json:"user"`
	Volumes   []string             `json:"volumes"`
	Networks  map[plane]attachment `json:"networks"`
}

type attachment struct {
	IP netip.Addr `json:"ipv4_address"`
}

type composeNetwork struct {
	Name     string `json:"name"`
	Internal bool   `json:"internal"`
	IPAM     struct {
		Config [1]struct {
			Subnet netip.Prefix `json:"subnet"`
		} `json:"config"`
	} `json:"ipam"`
}

// StartInDocker is Start with a container for each program.
func StartInDocker(ctx context.Context, paths programs.Paths) (*Network, error) {
	return start(ctx, paths, newCompose)
}

func newCompose(ctx context.Context, n *Network) (launcher, error) {
	c := &compose{
		dir: n.Dir, project: "patience-" + strings.ToLower(rand.Text()[:10]), command: []string{"docker", "compose"},
		subnets: map[plane]netip.Prefix{}, last: map[plane]netip.Addr{}, images: map[string]bool{},
		file: composeFile{Version: "2.4", Services: map[string]*service{}, Networks: map[plane]composeNetwork{}},
	}
	if _, err := docker(ctx, "version"); err != nil {
		return nil, fmt.Errorf("these tests need a running Docker engine: %w", err)
	}
	if _, err := docker(ctx, "compose", "version"); err != nil {
		if _, err := exec.LookPath("docker-compose"); err != nil {
			return nil, errors.New("these tests need `docker compose` or `docker-compose`; install either")
		}
		c.command = []string{"docker-compose"}
	}
	c.command = append(c.command, "--project-name", c.project, "--file", c.path())
	if err := c.guard(n); err != nil {
		return nil, err
	}
	return c, c.chooseSubnets(ctx)
}

func (c *compose) path() string { return filepath.Join(c.dir, "compose.yaml") }

// sweep removes all that bears the project's name, once its input closes.
const sweep = `read -r _
for id in $(docker ps -aq --filter "name=$0"); do docker rm -f "$id"; done
for id in $(docker network ls -q --filter "name=$0"); do docker network rm "$id"; done
for id in $(docker images -q --filter "reference=$0-*"); do docker rmi -f "$id"; done`

// guard cleans up when the network stops, or when we die, however we die.
func (c *compose) guard(n *Network) error {
	guard := detached("sh", "-c", sweep, c.project)
	input, err := guard.StdinPipe()
	if err != nil {
		return err
	}
	if err := guard.Start(); err != nil {
		return err
	}
	n.onStop(func() { _, _ = input.Close(), guard.Wait() })
	return nil
}

// chooseSubnets has Docker pick ranges that this machine does not use. It allows
// fixed addresses only in a subnet that was asked for, so we then ask for those.
func (c *compose) chooseSubnets(ctx context.Context) error {
	remove := []string{"network", "rm"}
	for p := range containerPorts {
		network := composeNetwork{Name: c.project + "-" + string(p), Internal: true}
		if _, err := docker(ctx, "network", "create", "--internal", network.Name); err != nil {
			return err
		}
		subnet, err := docker(ctx, "network", "inspect", "--format", "{{(index .IPAM.Config 0).Subnet}}", network.Name)
		if err != nil {
			return err
		}
		if c.subnets[p], err = netip.ParsePrefix(subnet); err != nil {
			return err
		}
		network.IPAM.Config[0].Subnet = c.subnets[p]
		c.file.Networks[p], c.last[p], remove = network, c.gateway(p), append(remove, network.Name)
	}
	_, err := docker(ctx, remove...)
	return err
}

func (c *compose) gateway(p plane) netip.Addr { return c.subnets[p].Addr().Next() }

func (c *compose) ownHost() string { return c.gateway(rpcPlane).String() }

func serviceName(dir string) string { return strings.ToLower(filepath.Base(dir)) }

func (c *compose) address(_ context.Context, dir string, p plane) (string, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	name := serviceName(dir)
	if c.file.Services[name] == nil {
		c.file.Services[name] = &service{
			Container: c.project + "-" + name, Command: []string{}, Volumes: []string{c.dir + ":" + c.dir},
			User: fmt.Sprintf("%d:%d", os.Getuid(), os.Getgid()), Networks: map[plane]attachment{},
		}
	}
	c.last[p] = c.last[p].Next()
	c.file.Services[name].Networks[p] = attachment{c.last[p]}
	return netip.AddrPortFrom(c.last[p], containerPorts[p]).String(), nil
}

// prepare has Compose create the container, unless it exists with these
// arguments. The process is a client attached to it.
func (c *compose) prepare(ctx context.Context, dir, program string, args []string) (*process, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	name := serviceName(dir)
	s := c.file.Services[name]
	if s.Image == "" || !slices.Equal(s.Command, args) {
		image, err := c.image(ctx, program)
		if err != nil {
			return nil, err
		}
		s.Image, s.Command = image, args
		if err := c.create(ctx, name); err != nil {
			s.Image = ""
			return nil, err
		}
	}
	return &process{cmd: detached("docker", "start", "--attach", s.Container), signal: func(signal syscall.Signal) error {
		_, err := docker(context.WithoutCancel(ctx), "kill", "--signal", strconv.Itoa(int(signal)), s.Container)
		return err
	}}, nil
}

func (c *compose) create(ctx context.Context, name string) error {
	// A service that has only its address is not valid yet.
	file := c.file
	file.Services = map[string]*service{}
	for name, s := range c.file.Services {
		if s.Image != "" {
			file.Services[name] = s
		}
	}
	text, err := json.MarshalIndent(file, "", "  ")
	if err != nil {
		return err
	}
	if err := os.WriteFile(c.path(), text, 0o600); err != nil {
		return err
	}
	if _, err := run(ctx, nil, slices.Concat(c.command, []string{"up", "--no-start", name})...); err != nil {
		return err
	}
	// Compose 1 joins a second network only when it starts the container itself.
	s := c.file.Services[name]
	joined, err := docker(ctx, "inspect", "--format", "{{json .NetworkSettings.Networks}}", s.Container)
	for p := range s.Networks {
		if err == nil && !strings.Contains(joined, strconv.Quote(c.file.Networks[p].Name)) {
			err = c.join(ctx, name, p)
		}
	}
	return err
}

func (c *compose) join(ctx context.Context, name string, p plane) error {
	s := c.file.Services[name]
	_, err := docker(ctx, "network", "connect", "--ip", s.Networks[p].IP.String(), c.file.Networks[p].Name, s.Container)
	return err
}

// image builds an image that holds one static program and nothing else.
func (c *compose) image(ctx context.Context, program string) (string, error) {
	image := c.project + "-" + strings.ToLower(filepath.Base(program))
	if c.images[image] {
		return image, nil
	}
	binary, err := os.ReadFile(program)
	if err != nil {
		return "", err
	}
	var archive bytes.Buffer
	files := tar.NewWriter(&archive)
	for name, content := range map[string][]byte{
		"Dockerfile": []byte("FROM scratch\nCOPY program /\nENTRYPOINT [\"/program\"]\n"),
		"program":    binary,
	} {
		if err := files.WriteHeader(&tar.Header{Name: name, Mode: 0o755, Size: int64(len(content))}); err != nil {
			return "", err
		}
		if _, err := files.Write(content); err != nil {
			return "", err
		}
	}
	if err := files.Close(); err != nil {
		return "", err
	}
	// The label keeps runs from sharing an image, which the first to end would remove.
	_, err = run(ctx, &archive, "docker", "build", "--no-cache", "--force-rm", "--label", "project="+c.project, "--tag", image, "-")
	c.images[image] = err == nil
	return image, err
}

// CutOff takes a node in a container off its peers' network, without a word to
// either side. It keeps its chain, its daemon and its clients.
func (n *Node) CutOff(ctx context.Context) (reconnect func(context.Context) error, err error) {
	c, ok := n.network.launcher.(*compose)
	if !ok {
		return nil, errors.New("only a node in a container can be cut off")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	name := serviceName(n.Dir)
	_, err = docker(ctx, "network", "disconnect", c.file.Networks[peerPlane].Name, c.file.Services[name].Container)
	return func(ctx context.Context) error {
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.join(ctx, name, peerPlane)
	}, err
}

func docker(ctx context.Context, args ...string) (string, error) {
	return run(ctx, nil, append([]string{"docker"}, args...)...)
}

func run(ctx context.Context, input io.Reader, command ...string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	var complaints strings.Builder
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stdin, cmd.Stderr = input, &complaints
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", strings.Join(command, " "), err, &complaints)
	}
	return strings.TrimSpace(string(output)), nil
}
