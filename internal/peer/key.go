package peer

import (
	"bytes"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/big"
	"os"
	"runtime"
	"strings"
	"unicode"

	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/internal/unit"
)

const (
	minSecret  = 16
	maxKeyFile = 4 << 10
	// subject is the name in every member's certificate. It tells a member with another key from some other server.
	subject    = "hubd pair"
	makeAKey   = "make one with \"hubd peer-key FILE\", and copy it to the other member"
	keyPurpose = "hubd pair link: Ed25519 seed"
)

var (
	errWrongKey  = errors.New("it has a different key: copy one member's key file to the other")
	errNotMember = errors.New("it is not the peer port of a hubd")
)

// Key is what both members prove that they have: a signing key that is derived from their shared secret.
type Key struct {
	certificate tls.Certificate
	public      ed25519.PublicKey
}

// NewSecret returns the text of a new key file.
func NewSecret() []byte {
	secret := make([]byte, 32)
	_, _ = rand.Read(secret) // It never fails.
	return append(hex.AppendEncode(nil, secret), '\n')
}

// ReadKey reads a key file.
func ReadKey(path string) (*Key, error) {
	file, err := unit.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no key file (%w): %s", err, makeAKey)
	} else if err != nil {
		return nil, fmt.Errorf("the key file cannot be read: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxKeyFile+1))
	if err != nil {
		return nil, fmt.Errorf("the key file cannot be read: %w", err)
	}
	key, err := ParseKey(data)
	if err != nil {
		return nil, fmt.Errorf("the key file %s %w: %s", path, err, makeAKey)
	}
	return key, nil
}

// ParseKey returns the key in the contents of a key file.
func ParseKey(data []byte) (*Key, error) {
	secret := secretIn(data)
	switch {
	case len(data) > maxKeyFile:
		return nil, fmt.Errorf("is larger than %d KiB", maxKeyFile>>10)
	case len(secret) == 0:
		return nil, errors.New("is empty")
	case len(secret) < minSecret:
		return nil, fmt.Errorf("is too short, with %d of at least %d characters", len(secret), minSecret)
	}
	seed, err := hkdf.Key(sha256.New, secret, nil, keyPurpose, ed25519.SeedSize)
	if err != nil {
		return nil, err
	}
	private := ed25519.NewKeyFromSeed(seed)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: subject}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	if err != nil {
		return nil, err
	}
	return &Key{tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private}, private.Public().(ed25519.PublicKey)}, nil
}

// secretIn returns the words of a text file, however an editor has encoded and spaced them. Of a file that is not text,
// such as one from /dev/urandom, it returns every byte.
func secretIn(data []byte) []byte {
	decoded, err := text.Read(bytes.NewReader(data), maxKeyFile)
	words := strings.Join(strings.Fields(string(decoded)), " ")
	if err != nil || strings.ContainsFunc(words, func(r rune) bool { return unicode.IsControl(r) || r == unicode.ReplacementChar }) {
		return data
	}
	return []byte(words)
}

// CheckPrivate returns an error if every user of the machine may read a key file.
func CheckPrivate(path string) error {
	info, err := os.Stat(path)
	if err == nil && runtime.GOOS != "windows" && info.Mode().Perm()&0o004 != 0 {
		return fmt.Errorf("every user of this machine can read the key file %s, and so act as a member of the pair: run \"chmod o= %[1]s\"", path)
	}
	return nil
}

// settings returns the TLS settings of either end. Each end accepts only the public key that it has derived itself, and
// TLS proves that the other has the private one. No name or date is checked, since a member may not know the time.
func (k *Key) settings() *tls.Config {
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{k.certificate},
		ClientAuth:             tls.RequireAnyClientCert,
		InsecureSkipVerify:     true,
		VerifyConnection:       k.verify,
		SessionTicketsDisabled: true,
	}
}

func (k *Key) verify(state tls.ConnectionState) error {
	switch {
	case len(state.PeerCertificates) == 0 || state.PeerCertificates[0].Subject.CommonName != subject:
		return errNotMember
	case !k.public.Equal(state.PeerCertificates[0].PublicKey):
		return errWrongKey
	}
	return nil
}
