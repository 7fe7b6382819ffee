package regression

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
)

// Secret is the source of a party's keys and noise in one run. Whoever has it can
// undo the noise and test guesses of the party's ids. Keep it only to restart that
// run, which must send the same messages again. The zero value stands for a new one.
type Secret [32]byte

// NewSecret draws a secret from crypto/rand.
func NewSecret() (s Secret) {
	_, _ = rand.Read(s[:]) // it never fails
	return s
}

// derive returns a key for one purpose, which says nothing of any other's.
func (s Secret) derive(purpose []byte) [32]byte {
	if s == (Secret{}) {
		s = NewSecret()
	}
	mac := hmac.New(sha256.New, s[:])
	mac.Write(purpose)
	return [32]byte(mac.Sum(nil))
}
