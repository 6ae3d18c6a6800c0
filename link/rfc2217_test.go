package link

import (
	"encoding/hex"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

const (
	clientOffer = "ff fb 00 ff fd 00 ff fb 03 ff fd 03 ff fb 2c"
	// ser2netOffer and ser2netSettings are what ser2net 4.3 sends.
	ser2netOffer    = "ff fb 03 ff fd 03 ff fb 01 ff fe 01 ff fd 00 ff fb 00 ff fd 2c"
	ser2netSettings = "ff fd 03 ff fa 2c 6b 00 ff f0 ff fa 2c 65 00 00 e1 00 ff f0 ff fa 2c 66 08 ff f0 ff fa 2c 67 01 ff f0 ff fa 2c 68 02 ff f0"
	clientFormat    = "ff fa 2c 02 08 ff f0 ff fa 2c 03 01 ff f0 ff fa 2c 04 02 ff f0 ff fa 2c 05 01 ff f0"
)

// scripted returns a connection to a server that sends each piece of hexadecimal text in turn, and hangs up at "".
// received closes the connection, and returns all that the server was sent.
func scripted(pieces ...string) (conn net.Conn, received func() []byte) {
	near, far := net.Pipe()
	all := make(chan []byte, 1)
	go func() {
		data, _ := io.ReadAll(far)
		all <- data
	}()
	go func() {
		for _, piece := range pieces {
			if piece == "" {
				_ = far.Close()
			}
			_, _ = far.Write(testkit.Hex(piece))
		}
	}()
	return near, func() []byte {
		_ = near.Close()
		return <-all
	}
}

func TestRFC2217OnTheWire(t *testing.T) {
	// The data has a doubled 0xFF, a NOP, a modem state of 0xFF, a request for an unknown option, and CR NUL.
	const data = "02 ff ff ff f1 ff fa 2c 6b ff ff ff f0 ff fd 18 0d 00 ff ff f0"
	for _, pieces := range [][]string{{ser2netOffer, ser2netSettings, data}, strings.Fields(ser2netOffer + " " + ser2netSettings + " " + data)} {
		conn, received := scripted(pieces...)
		port, findings, err := openComPort(conn, 57600, false)
		require.NoError(t, err)
		assert.Empty(t, findings)
		got := make([]byte, 6)
		_, err = io.ReadFull(port, got)
		require.NoError(t, err)
		assert.Equal(t, testkit.Hex("02 ff 0d 00 ff f0"), got)
		n, err := port.Write(testkit.Hex("ff 0d ff ff"))
		require.NoError(t, err)
		assert.Equal(t, 4, n)
		assert.Equal(t, testkit.Hex(clientOffer+" ff fe 01 ff fa 2c 01 00 00 e1 00 ff f0 "+clientFormat+" ff fc 18 ff ff 0d ff ff ff ff"), received())
	}
}

func TestPassiveRFC2217DropsRTSAndABaudRateIsEscaped(t *testing.T) {
	conn, received := scripted("ff fd 2c", strings.Replace(ser2netSettings, "e1 00", "e1 ff ff", 1))
	_, _, err := openComPort(conn, 0xe1ff, true)
	require.NoError(t, err)
	assert.Equal(t, testkit.Hex(clientOffer+" ff fa 2c 01 00 00 e1 ff ff ff f0 "+clientFormat+" ff fa 2c 05 0c ff f0"), received())
}

func TestServerThatCannotDoWhatIsAskedSaysSo(t *testing.T) {
	choosing := func(asked, chosen string) []string {
		return []string{ser2netOffer, strings.Replace(ser2netSettings, asked, chosen, 1)}
	}
	for name, c := range map[string]struct {
		sends       []string
		fails, note string
	}{
		"raw":            {nil, "use tcp://", ""},
		"raw, with echo": {[]string{clientOffer}, "use tcp://", ""},
		"busy":           {[]string{ser2netOffer, hex.EncodeToString([]byte("Port already in use\r\n")), ""}, `turns the call away, saying "Port already in use"`, ""},
		"another rate":   {choosing("e1 00", "25 80"), "cannot do 57600 baud, and chose 9600", ""},
		"parity":         {choosing("67 01", "67 03"), "no parity", ""},
		"one stop bit":   {choosing("68 02", "68 01"), "", "does not send two stop bits"},
		"a short answer": {choosing("65 00 00 e1 00", "65"), "", "does not confirm"},
		"plain telnet":   {[]string{"ff fe 2c"}, "", "telnet without RFC 2217"},
	} {
		synctest.Test(t, func(t *testing.T) {
			conn, received := scripted(c.sends...)
			defer received()
			_, findings, err := openComPort(conn, 57600, false)
			if c.fails != "" {
				assert.ErrorContains(t, err, c.fails, name)
				return
			}
			require.NoError(t, err, name)
			require.Len(t, findings, 1, name)
			assert.Contains(t, findings[0].Found, c.note, name)
		})
	}
}

func TestTelnetIsToldFromARawLine(t *testing.T) {
	withFF := hex.EncodeToString(testkit.Wire(testkit.Healthy, 0x6001, 0x12FF, messages.StatusReply))
	for input, want := range map[string]bool{
		ser2netOffer:                             true,
		"ff fd 2c":                               true,
		strings.Replace(withFF, "ff", "ffff", 1): true,
		withFF:                                   false,
		"ff" + withFF + "ff":                     false,
		"ff fe 00 ff 00 f8 ff":                   false, // the noise of an unbiased line
	} {
		h := hearing{mayBeTelnet: true}
		for _, b := range testkit.Hex(input) {
			h.take([]byte{b})
		}
		assert.Equal(t, want, h.isTelnet(), input)
	}
}

func FuzzTelnet(f *testing.F) {
	f.Add(testkit.Hex(ser2netOffer + " " + ser2netSettings))
	f.Fuzz(func(t *testing.T, input []byte) {
		data, commands := new(telnetDecoder).decode(nil, escapeTelnet(input))
		assert.Equal(t, string(input), string(data))
		assert.Empty(t, commands)
		if len(input) > 0 {
			conn, received := scripted(hex.EncodeToString(input), "")
			defer received()
			if _, _, err := openComPort(conn, 57600, false); err != nil {
				assert.Less(t, len(err.Error()), 1000)
			}
		}
	})
}
