package regtest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil"
	"github.com/btcsuite/btcd/chaincfg"
	"github.com/btcsuite/btcd/mining"
	"github.com/btcsuite/btcd/rpcclient"
	"github.com/btcsuite/btcd/txscript"
	"github.com/btcsuite/btcd/wire"
)

const (
	chainLogin = "regtest"
	// segwitHeight is where btcd's regtest chain activates segwit and taproot.
	segwitHeight = 432
	// coinsPerNode is how many channels a node can fund without a block between.
	coinsPerNode = 12
)

// minerScript locks the block rewards. Anyone can spend it, so funding a node
// needs no wallet.
var minerScript = []byte{txscript.OP_TRUE}

// chain is btcd.
type chain struct {
	address, certPath string
	rpc               *rpcclient.Client
	spentRewards      atomic.Int64
}

func startChain(ctx context.Context, n *Network) (*chain, error) {
	dir, err := n.newDir("btcd")
	if err != nil {
		return nil, err
	}
	c := &chain{certPath: filepath.Join(dir, "rpc.cert")}
	if c.address, err = n.launcher.address(ctx, dir, rpcPlane); err != nil {
		return nil, err
	}
	miner, err := btcutil.NewAddressScriptHash(minerScript, &chaincfg.RegressionNetParams)
	if err != nil {
		return nil, err
	}
	btcd, err := n.spawn(ctx, dir, n.programs.Btcd,
		"--regtest", "--txindex", "--nolisten", "--nodnsseed", "--nocfilters",
		"--datadir="+dir, "--logdir="+dir, "--miningaddr="+miner.String(),
		"--rpclisten="+c.address, "--rpcuser="+chainLogin, "--rpcpass="+chainLogin,
		"--rpccert="+c.certPath, "--rpckey="+filepath.Join(dir, "rpc.key"),
		"--rpcmaxclients=200", "--rpcmaxwebsockets=200")
	if err != nil {
		return nil, err
	}
	err = btcd.await(ctx, "btcd to start", func(context.Context) error {
		cert, err := os.ReadFile(c.certPath)
		if err != nil {
			return err
		}
		c.rpc, err = rpcclient.New(&rpcclient.ConnConfig{
			Host: c.address, Endpoint: "ws", User: chainLogin, Pass: chainLogin,
			Certificates: cert, DisableAutoReconnect: true,
		}, nil)
		return err
	})
	if err != nil {
		return nil, err
	}
	n.onStop(c.rpc.Shutdown)
	_, err = c.mine(segwitHeight)
	return c, err
}

// mine returns the new height.
func (c *chain) mine(blocks uint32) (int64, error) {
	if _, err := c.rpc.Generate(blocks); err != nil {
		return 0, fmt.Errorf("mining: %w", err)
	}
	return c.rpc.GetBlockCount()
}

// fund sends one block reward to an address, as coinsPerNode outputs.
func (c *chain) fund(address string) error {
	decoded, err := btcutil.DecodeAddress(address, &chaincfg.RegressionNetParams)
	if err != nil {
		return err
	}
	lock, err := txscript.PayToAddrScript(decoded)
	if err != nil {
		return err
	}
	unlock, err := txscript.NewScriptBuilder().AddData(minerScript).Script()
	if err != nil {
		return err
	}
	hash, err := c.rpc.GetBlockHash(c.spentRewards.Add(1))
	if err != nil {
		return err
	}
	block, err := c.rpc.GetBlock(hash)
	if err != nil {
		return err
	}
	const feePerCoin = 1000
	reward := block.Transactions[0]
	tx := wire.NewMsgTx(wire.TxVersion)
	tx.AddTxIn(wire.NewTxIn(&wire.OutPoint{Hash: reward.TxHash()}, unlock, nil))
	for range coinsPerNode {
		tx.AddTxOut(wire.NewTxOut(reward.TxOut[0].Value/coinsPerNode-feePerCoin, lock))
	}
	_, err = c.rpc.SendRawTransaction(tx, true)
	return err
}

// Broadcast puts a transaction into the mempool.
func (n *Network) Broadcast(tx *wire.MsgTx) error {
	_, err := n.chain.rpc.SendRawTransaction(tx, true)
	return err
}

// MineOnly is Mine for a block with one transaction, which may conflict with the mempool.
func (n *Network) MineOnly(ctx context.Context, tx *wire.MsgTx) error {
	hash, height, err := n.chain.rpc.GetBestBlock()
	if err != nil {
		return err
	}
	tip, err := n.chain.rpc.GetBlockHeader(hash)
	if err != nil {
		return err
	}
	script, err := txscript.NewScriptBuilder().AddInt64(int64(height) + 1).AddOp(txscript.OP_0).Script()
	if err != nil {
		return err
	}
	reward := wire.NewMsgTx(wire.TxVersion)
	reward.AddTxIn(wire.NewTxIn(&wire.OutPoint{Index: wire.MaxPrevOutIndex}, script, nil))
	all := []*btcutil.Tx{btcutil.NewTx(reward), btcutil.NewTx(tx)}
	mining.AddWitnessCommitment(all[0], all)
	block := &wire.MsgBlock{Header: *tip, Transactions: []*wire.MsgTx{reward, tx}}
	block.Header.PrevBlock, block.Header.MerkleRoot, block.Header.Timestamp = *hash, blockchain.CalcMerkleRoot(all, false), tip.Timestamp.Add(time.Second)
	for blockchain.CheckProofOfWork(btcutil.NewBlock(block), chaincfg.RegressionNetParams.PowLimit) != nil {
		block.Header.Nonce++
	}
	if err := n.chain.rpc.SubmitBlock(btcutil.NewBlock(block), nil); err != nil {
		return fmt.Errorf("mining: %w", err)
	}
	for _, node := range n.runningNodes() {
		err = errors.Join(err, node.awaitHeight(ctx, int64(height)+1))
	}
	return err
}

// Unmine takes the last block off the chain. Its transactions go back to the mempool.
func (n *Network) Unmine() error {
	hash, err := n.chain.rpc.GetBestBlockHash()
	if err != nil {
		return err
	}
	return n.chain.rpc.InvalidateBlock(hash)
}
