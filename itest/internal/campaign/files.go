package campaign

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// auditFiles checks that the daemon's files are private, and its log free of secrets.
func (c *campaign) auditFiles(b books) error {
	secrets, err := c.secrets(b)
	if err != nil {
		return err
	}
	log, err := os.ReadFile(c.daemon.DataDir + ".log")
	if err != nil {
		return err
	}
	c.report.secrets, c.report.logLines = len(secrets), bytes.Count(log, []byte("\n"))
	for name, secret := range secrets {
		if reveals(log, secret) {
			c.report.Findings = append(c.report.Findings, "the log shows "+name)
		}
	}
	return filepath.WalkDir(filepath.Join(c.daemon.DataDir, "regtest"), func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if c.report.files++; err == nil && info.Mode().Perm()&0o077 != 0 {
			c.report.Findings = append(c.report.Findings, fmt.Sprintf("%s has mode %s", path, info.Mode()))
		}
		return err
	})
}

// secrets gives what the daemon knows and must not tell, by name.
func (c *campaign) secrets(b books) (map[string][]byte, error) {
	secrets := map[string][]byte{}
	for _, name := range []string{".macaroon", "/regtest/admin.macaroon", "/regtest/readonly.macaroon", "/regtest/macaroons.key", "/regtest/tls.key"} {
		secret, err := os.ReadFile(c.daemon.DataDir + name)
		if err != nil {
			return nil, err
		}
		if block, _ := pem.Decode(secret); block != nil {
			secret = block.Bytes
		}
		secrets[c.daemon.DataDir+name] = secret
	}
	for amount, transfers := range b.received {
		// An amount whose instalments were all matched has none left.
		if len(transfers) == 0 {
			continue
		}
		if proof := transfers[0].proof; proof != "" && !b.txids[proof] {
			preimage, err := hex.DecodeString(proof)
			if err != nil {
				return nil, err
			}
			secrets["the preimage of the payment of "+amount.String()] = preimage
		}
	}
	return secrets, nil
}

// reveals looks for a secret in each form that Go might print. Of base64 it takes
// one line of PEM, at most.
func reveals(log, secret []byte) bool {
	quoted, inBase64 := fmt.Sprintf("%q", secret), base64.RawStdEncoding.EncodeToString(secret)
	for _, form := range []string{string(secret), hex.EncodeToString(secret), fmt.Sprintf("%d", secret), quoted[1 : len(quoted)-1], inBase64[:min(len(inBase64), 64)]} {
		if bytes.Contains(log, []byte(form)) {
			return true
		}
	}
	return false
}
