package config_test

import (
	"bytes"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

func TestUsualFormsGiveTheSameSettings(t *testing.T) {
	const plain = "address = '6002'\npoll_interval = '250ms'\nrescan_interval = '0s'\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	require.NoError(t, err)
	for _, text := range []string{
		plain, utf16, "\uFEFF" + plain, strings.ReplaceAll(plain, "\n", "\r\n"), "# caf\xe9\n" + plain,
		"address = 0x6002\npoll_interval = '250 MS'\nrescan_interval = 0",
		"address = 6002\npoll_interval = '0.25s'\nrescan_interval = '0'",
	} {
		file, err := config.Read(strings.NewReader(text))
		require.NoError(t, err, text)
		settings := file.Hub(nil)
		assert.Equal(t, messages.Address(0x6002), settings.Address)
		assert.Equal(t, 250*time.Millisecond, settings.PollInterval)
		assert.Equal(t, hub.NoRescan, settings.RescanInterval)
	}
}

func TestBadFileNamesTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"[[port]]\npth = 'x'":                           `line 2: unknown key "port.pth"; did you mean "path"?`,
		"[[port]]\nbaud = 9600":                         `port 0: it needs a "path"`,
		"[[port]]\npath = 'x'\nbaud = 'fast'":           `line 3, at "baud": a TOML string does not belong here`,
		"[[port]]\npath = 'listen://:1'\nallow = []":    `"allow" is empty`,
		"[[port]]\npath = 'listen://:1'\nallow = ['a']": "neither an IP address nor a range",
		"address = “6002”":                              "the quotes are curly",
		"version =\u00A01":                              "a no-break space",
		"poll_interval = 100":                           "with a unit",
		"poll_interval = '1h'":                          "out of range",
		"version = 9":                                   "version 9",
		strings.Repeat("#", 1<<20+1):                    "limit of 1024 KiB",
	} {
		_, err := config.Read(strings.NewReader(text))
		assert.ErrorContains(t, err, want)
	}
}

func TestExampleLoads(t *testing.T) {
	file, err := config.Load("../../examples/hubd.toml")
	require.NoError(t, err)
	assert.NotEmpty(t, file.Ports)
}

func TestExampleIsValidWithEveryCommentTakenOut(t *testing.T) {
	example, err := os.ReadFile("../../examples/hubd.toml")
	require.NoError(t, err)
	file, err := config.Read(bytes.NewReader(regexp.MustCompile(`(?m)^#(\S)`).ReplaceAll(example, []byte("$1"))))
	require.NoError(t, err)
	assert.Equal(t, link.Direction{Mode: link.GPIO, Offset: 17}, file.Ports[1].Direction.Direction)
}
