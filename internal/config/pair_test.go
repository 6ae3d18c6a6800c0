package config_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/messages"
)

func TestAddressesOfAPairAsTyped(t *testing.T) {
	for keys, want := range map[string][2]string{
		"peer = 'b'": {"b:8486", ":8486"},
		"peer = ' b.example:1 '\npeer_listen = 2":        {"b.example:1", ":2"},
		"peer = '192.0.2.2'\npeer_listen = '192.0.2.1'":  {"192.0.2.2:8486", "192.0.2.1:8486"},
		"peer = '2001:db8::2'\npeer_listen = '[::]:3'":   {"[2001:db8::2]:8486", "[::]:3"},
		"peer = '[2001:db8::2]:4'\npeer_listen = ':500'": {"[2001:db8::2]:4", ":500"},
	} {
		file, err := config.Read(strings.NewReader("dual = 'Standby '\npeer_key_file = 'key'\n" + keys))
		require.NoError(t, err)
		require.NoError(t, file.CheckPair(), keys)
		assert.Equal(t, messages.DualStandby, file.Dual.Mode)
		peer, _ := file.PeerAddress()
		listen, _ := file.ListenAddress()
		assert.Equal(t, want, [2]string{peer, listen})
	}
}

func TestMistakeInAPairNamesTheCause(t *testing.T) {
	const member = "dual = 'active'\npeer_key_file = 'key'\n"
	for text, want := range map[string]string{
		"dual = 'primary'":                                  "is not a default role",
		"peer = 'b'":                                        "needs its default role",
		"dual = 'active'\npeer = 'b'":                       "hubd peer-key",
		member:                                              "needs the other's address",
		member + "peer = '8486'":                            "is not the other member's address",
		member + "peer = ':8486'":                           "is not the other member's address",
		member + "peer = '0.0.0.0:8486'":                    "is not the other member's address",
		member + "peer = 'tcp://b:8486'":                    "is not the other member's address",
		member + "peer = 'b:70000'":                         "is not the other member's address",
		member + "peer = 'b'\npeer_listen = 0":              "not an address at which to listen",
		member + "peer = 'b'\n[[port]]\npath = 'tcp://c:1'": "at least one serial line",
	} {
		file, err := config.Read(strings.NewReader(text))
		if err == nil {
			err = file.CheckPair()
		}
		assert.ErrorContains(t, err, want, text)
	}
}
