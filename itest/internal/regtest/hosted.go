package regtest

import (
	"context"
	"errors"
	"os"
)

// AddHostedNode launches an lnd that has no wallet, shows a given certificate, and serves REST too.
func (n *Network) AddHostedNode(ctx context.Context, cert, key []byte) (node *Node, restAddress string, err error) {
	if node, err = n.newNode(ctx, "hosted"); err != nil {
		return nil, "", err
	}
	restAddress, err = n.launcher.address(ctx, node.Dir, rpcPlane)
	if err = errors.Join(err, os.WriteFile(node.TLSPath(), cert, 0o600), os.WriteFile(node.keyPath(), key, 0o600)); err != nil {
		return nil, "", err
	}
	node.process, err = n.spawn(ctx, node.Dir, n.programs.Lnd, "--lnddir="+node.Dir, "--bitcoin.regtest", "--bitcoin.node=nochainbackend",
		"--nobootstrap", "--nolisten", "--logging.file.disable", "--rpclisten="+node.RPCAddress, "--restlisten="+restAddress)
	return node, restAddress, err
}
