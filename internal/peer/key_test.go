package peer

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

// The expected key comes from OpenSSL: "openssl kdf HKDF" for the seed, and "openssl pkey" for its public half. If it
// changed, a member could not be upgraded while the other runs.
func TestKeyIsTheSameHoweverItsFileWasSaved(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(secret + "\r\n")
	require.NoError(t, err)
	for _, saved := range []string{secret, secret + "\n", secret + "\r\n", "\uFEFF" + secret, utf16, " " + secret + "\u00A0\n\n", strings.Replace(secret, " ", "\r\n", 1)} {
		assert.Equal(t, "0adf6a6f3e5fcc5df6148ce30ae47c7bbde030e3e5f800a13f96235db03faa86", hex.EncodeToString(keyOf(t, saved).public), "%q", saved)
	}
}

func TestEveryByteOfABinaryKeyCounts(t *testing.T) {
	const random = "\x00\x9d\x01\xd8\xff\x00\x00\x13\x81\x10\xc3\x07\x0d\x0a\x1f\xee"
	assert.NotEqual(t, keyOf(t, random+"\r").public, keyOf(t, random+"\n").public)
	assert.NotEqual(t, keyOf(t, string(NewSecret())).public, keyOf(t, string(NewSecret())).public)
}

func TestBadKeyFileNamesTheCause(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	_, err := ReadKey(path)
	require.ErrorContains(t, err, "there is no key file")
	for content, want := range map[string]string{
		"": "is empty", "\uFEFF\r\n": "is empty", "hunter2\r\n": "too short, with 7 of at least 16", strings.Repeat("k", 5000): "larger than 4 KiB",
	} {
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		_, err := ReadKey(path)
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, err, "hubd peer-key")
	}
	require.NoError(t, CheckPrivate(path))
	if runtime.GOOS != "windows" {
		require.NoError(t, os.Chmod(path, 0o644))
		require.ErrorContains(t, CheckPrivate(path), "chmod o= "+path)
	}
}
