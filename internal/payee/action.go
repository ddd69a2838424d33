package payee

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"encoding/json"
	"strings"

	"github.com/lnpatience/patience/ln"
)

// maxAction is LUD-10's longest ciphertext, twice over.
const maxAction = 8 << 10

// Action is what an LNURL's server has for the payer once it is paid (LUD-09, 10), as JSON.
type Action string

// NewAction drops one that is too long. It is no reason not to pay.
func NewAction(raw json.RawMessage) Action {
	if len(raw) > maxAction || !bytes.HasPrefix(raw, []byte("{")) {
		return ""
	}
	return Action(strings.ToValidUTF8(string(raw), "?"))
}

// Text is untrusted, and a link in it is only ever shown.
func (a Action) Text(preimage ln.Preimage) string {
	var action struct {
		Message, Description, URL string
		Ciphertext, IV            []byte
	}
	// The fields that can be read are kept.
	_ = json.Unmarshal([]byte(a), &action)
	var parts []string
	for _, part := range []string{action.Message, action.Description, action.URL, decrypt(preimage, action.IV, action.Ciphertext)} {
		if part != "" {
			parts = append(parts, part)
		}
	}
	return strings.ToValidUTF8(strings.Join(parts, ": "), "?")
}

// decrypt undoes AES-256-CBC with PKCS #7 padding.
func decrypt(key ln.Preimage, iv, text []byte) string {
	const unreadable = "(a secret that cannot be decrypted)"
	if len(text) == 0 {
		return ""
	}
	block, err := aes.NewCipher(key[:])
	if err != nil || len(iv) != aes.BlockSize || len(text)%aes.BlockSize != 0 {
		return unreadable
	}
	cipher.NewCBCDecrypter(block, iv).CryptBlocks(text, text)
	padding := text[len(text)-1]
	plain, padded := bytes.CutSuffix(text, bytes.Repeat([]byte{padding}, int(padding)))
	if !padded || padding == 0 || padding > aes.BlockSize {
		return unreadable
	}
	return string(plain)
}
