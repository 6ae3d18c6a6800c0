package modbus

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// connect returns a function that sends a request and checks the response. Both are given in hexadecimal, without the
// MBAP header.
func connect(t *testing.T, site *livesite.Site, options gateway.Options) (expect func(request, answer string)) {
	conn := site.Serve(func(ctx context.Context, listener net.Listener) { Serve(ctx, site.Alarms, listener, options) })()
	framed := func(pdu string) []byte {
		return append([]byte{0xAB, 0xCD, 0, 0, 0, byte(1 + len(testkit.Hex(pdu))), 0x11}, testkit.Hex(pdu)...)
	}
	return func(request, answer string) {
		t.Helper()
		_, err := conn.Write(framed(request))
		require.NoError(t, err)
		got := make([]byte, 300)
		n, err := conn.Read(got)
		require.NoError(t, err)
		assert.Equal(t, hex.EncodeToString(framed(answer)), hex.EncodeToString(got[:n]), request)
	}
}

func TestAlarmIsReadAndAcknowledged(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		expect := connect(t, site, gateway.Options{Writable: true})
		site.Fire(0x1202)
		time.Sleep(3 * time.Second)
		expect("04 1200 0005", "04 0a 0000 0001 0003 0001 0000")
		expect("03 1202 0001", "03 02 0003")
		expect("04 0000 0008", "04 10 0003 0001 0000 0001 0000 0000 0008 0000")
		expect("02 11FA 000A", "02 02 00 01")
		expect("01 1201 0002", "01 01 02")
		expect("05 1202 0000", "05 1202 0000")
		expect("03 1202 0001", "03 02 0003")
		expect("05 1202 FF00", "05 1202 FF00")
		expect("03 1202 0001", "03 02 0004")
		assert.Contains(t, site.Journalled("request: acknowledge").Origin, "Modbus at")

		site.Fire(0x1201)
		expect("0F 0000 0003 01 01", "0F 0000 0003")
		expect("01 0000 0001", "01 01 00")
	})
}

func TestInhibitedDeviceAndFlareMonitorAreNoAlarm(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		expect := connect(t, site, gateway.Options{})
		require.NoError(t, site.Inhibit(t.Context(), 0x1201, true))
		_, err := site.Set(t.Context(), 0x1202, map[string]string{"flare-monitor": "true"})
		require.NoError(t, err)
		time.Sleep(time.Second)
		site.Do(sim.Fire, 0x1201)
		site.Do(sim.Fire, 0x1202)
		site.Shows(0x1202, station.StateFlare)
		expect("02 1201 0002", "02 01 00")
		expect("04 1201 0002", "04 04 0011 0043")
	})
}

func TestAlarmBetweenTwoPollsIsShownOnce(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		expect := connect(t, site, gateway.Options{})
		expect("02 1201 0001", "02 01 00")
		site.Flicker(0x1201)
		for _, seen := range [][3]string{{"01", "0003", "0001"}, {"00", "0001", "0000"}} {
			expect("02 1201 0001", "02 01"+seen[0])
			expect("04 1201 0001", "04 02"+seen[1])
			expect("04 0001 0001", "04 02"+seen[2])
		}
	})
}

func TestExceptions(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		connect(t, site, gateway.Options{})("05 1201 FF00", "85 01")
		expect := connect(t, site, gateway.Options{Writable: true})
		for request, answer := range map[string]string{
			"06 1201 0001": "86 01", "2B": "AB 01", "03 0000": "83 03", "03 0000 0000": "83 03", "03 0000 007E": "83 03", "02 0000 07D1": "82 03",
			"04 FFFF 0002": "84 02", "04 FFFF 0001": "04 02 0000", "05 1201 0001": "85 03", "05 1777 FF00": "85 02", "0F 1201 0009 01 FF": "8F 03",
		} {
			expect(request, answer)
		}
		site.LoseHub()
		for _, request := range []string{"01 1201 0001", "02 1201 0001", "03 0000 0001", "04 1201 0001", "05 1201 FF00"} {
			expect(request, "8"+request[1:2]+"0B")
		}
	})
}

func FuzzExchange(f *testing.F) {
	site := livesite.Start(f, livesite.Small)
	for _, request := range []string{"0001 0000 0006 01 04 0000 007D", "0001 0000 0006 01 02 1000 07D0", "0001 0000 0009 01 0F 1201 0009 02 0301"} {
		f.Add(testkit.Hex(request))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		var output bytes.Buffer
		c := &client{alarms: site.Alarms, writable: true, events: site.Subscribe(), unread: map[alarmKey]station.Event{}}
		if c.exchange(t.Context(), bufio.NewReadWriter(bufio.NewReader(bytes.NewReader(input)), bufio.NewWriterSize(&output, 1))) == nil {
			assert.Equal(t, output.Len()-6, int(binary.BigEndian.Uint16(output.Bytes()[4:])))
			assert.LessOrEqual(t, output.Len(), 260)
		}
	})
}
