package regtest

import (
	"context"
	"net"
	"sync"
)

// Proxy stands between a daemon and its lnd, and breaks the line on demand.
type Proxy struct {
	// Address is where the proxy listens.
	Address string

	mu      sync.Mutex
	changed *sync.Cond
	frozen  bool
	cut     bool
	conns   []net.Conn
}

// NewProxy starts a proxy in front of the node's RPC server.
func (n *Node) NewProxy(ctx context.Context) (*Proxy, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(n.network.launcher.ownHost(), "0"))
	if err != nil {
		return nil, err
	}
	p := &Proxy{Address: listener.Addr().String()}
	p.changed = sync.NewCond(&p.mu)
	n.network.onStop(func() {
		_ = listener.Close()
		p.Cut()
	})
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			p.serve(context.WithoutCancel(ctx), client, n.RPCAddress)
		}
	}()
	return p, nil
}

// Freeze keeps connections open but holds back all that is sent over them.
func (p *Proxy) Freeze() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.frozen = true
}

// Cut closes every connection, discards what was held back, and refuses new
// connections.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		_ = conn.Close()
	}
	p.conns, p.cut, p.frozen = nil, true, false
	p.changed.Broadcast()
}

// Restore ends a freeze or a cut.
func (p *Proxy) Restore() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut, p.frozen = false, false
	p.changed.Broadcast()
}

func (p *Proxy) serve(ctx context.Context, client net.Conn, target string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.cut {
		if server, err := new(net.Dialer).DialContext(ctx, "tcp", target); err == nil {
			p.conns = append(p.conns, client, server)
			go p.relay(client, server)
			go p.relay(server, client)
			return
		}
	}
	_ = client.Close()
}

func (p *Proxy) relay(from, to net.Conn) {
	buffer := make([]byte, 32<<10)
	for {
		size, err := from.Read(buffer)
		p.awaitThaw()
		if _, writeErr := to.Write(buffer[:size]); err != nil || writeErr != nil {
			_, _ = from.Close(), to.Close()
			return
		}
	}
}

func (p *Proxy) awaitThaw() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.frozen {
		p.changed.Wait()
	}
}
