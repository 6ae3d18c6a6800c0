package modbus

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// connect returns a function that sends a request and checks the response. Both are given in hexadecimal, without the
// MBAP header.
func connect(t *testing.T, site *livesite.Site, options gateway.Options) (expect func(request, answer string)) {
	return connectTo(t, site, Settings{}, options)
}

func connectTo(t *testing.T, site *livesite.Site, settings Settings, options gateway.Options) (expect func(request, answer string)) {
	conn := site.Serve(func(ctx context.Context, listener net.Listener) {
		New(site.Alarms, settings).Serve(ctx, listener, options)
	})()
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
		readOnly := connect(t, site, gateway.Options{})
		readOnly("05 1201 FF00", "85 01")
		readOnly("06 1201 0001", "86 01")
		readOnly("0F 1201 0001 01 01", "8F 01")
		readOnly("10 1201 0001 02 0001", "90 01")
		expect := connect(t, site, gateway.Options{Writable: true})
		for request, answer := range map[string]string{
			"07": "87 01", "2B": "AB 03", "06 1201": "86 03", "10 1201 0000 00": "90 03", "10 1201 0002 02 0001": "90 03", "10 FFFF 0002 04 0000 0000": "90 02",
			"03 0000": "83 03", "03 0000 0000": "83 03", "03 0000 007E": "83 03", "02 0000 07D1": "82 03",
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

func TestFaultBits(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		expect := connect(t, site, gateway.Options{})
		expect("04 0120 0001", "04 02 FFF1")
		site.Do(sim.PowerOff, 0x1202)
		site.Shows(0x1202, station.StateFailure)
		expect("03 011F 0002", "03 04 FFFF FFF5")
		expect("04 0600 0001", "04 02 FFF9")
		expect("04 00FF 0001", "04 02 0000")
		expect("04 0FFF 0002", "04 04 FFFF 0000")
		expect("02 0120 0001", "02 01 00")
	})
}

func TestBriefAlarmWaitsForAClientThatConnectsForEachPoll(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		site.Flicker(0x1201)
		time.Sleep(2 * alarmHold)
		options := gateway.Options{Writable: true}
		for range 2 {
			connect(t, site, options)("01 1201 0001", "01 01 01")
			connect(t, site, options)("03 0064 0003", "03 06 1201 0003 0000")
			connectPacked(t, site, nil)("03 0468 0002", "03 04 0002 0002")
		}
		connect(t, site, options)("06 1201 0001", "06 1201 0001")
		connect(t, site, options)("01 1201 0001", "01 01 00")
		connectPacked(t, site, nil)("03 0468 0002", "03 04 0000 0000")
	})
}

func TestAcknowledgingByRegister(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		expect := connect(t, site, gateway.Options{Writable: true})
		for camera := messages.Address(0x1201); camera <= 0x1203; camera++ {
			site.Fire(camera)
		}
		expect("06 1201 0000", "06 1201 0000")
		expect("10 1201 0002 04 0001 0003", "90 03")
		expect("10 1203 0002 04 0001 0001", "90 02")
		expect("01 1201 0003", "01 01 07")
		expect("06 1201 0001", "06 1201 0001")
		expect("01 1201 0003", "01 01 06")
		expect("10 1202 0002 04 0000 0001", "10 1202 0002")
		expect("01 1201 0003", "01 01 02")
		expect("06 0000 0001", "06 0000 0001")
		expect("01 1201 0003", "01 01 00")
	})
}

func TestEchoAndIdentification(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		expect := connectTo(t, site, Settings{Version: "1.2"}, gateway.Options{})
		text := func(s string) string { return hex.EncodeToString([]byte(s)) }
		basic := "00 07" + text("comm485") + "01 04" + text("hubd") + "02 03" + text("1.2")
		regular := "04 0F" + text("Comm485 gateway") + "05 09" + text("plain map")
		for request, answer := range map[string]string{
			"08 0000 A537": "08 0000 A537", "08 0000 0102 0304": "08 0000 0102 0304", "08 0004 0000": "88 01", "08 00": "88 03",
			"11": "11 0A 48 FF" + text("hubd 1.2"), "11 00": "91 03",
			"2B 0E 01 00": "2B 0E 01 82 00 00 03" + basic,
			"2B 0E 01 05": "2B 0E 01 82 00 00 03" + basic,
			"2B 0E 02 00": "2B 0E 02 82 00 00 05" + basic + regular,
			"2B 0E 03 04": "2B 0E 03 82 00 00 02" + regular,
			"2B 0E 04 01": "2B 0E 04 82 00 00 01 01 04" + text("hubd"),
			"2B 0E 04 03": "AB 02", "2B 0E 04 80": "AB 02", "2B 0E 05 00": "AB 03", "2B 0E 00 00": "AB 03", "2B 0D 00": "AB 01",
		} {
			expect(request, answer)
		}
		connectTo(t, site, Settings{Version: strings.Repeat("9", 300)}, gateway.Options{})("2B 0E 04 02", "2B 0E 04 82 00 00 01 02 40"+strings.Repeat("39", 64))
		site.LoseHub()
		expect("08 0000 A537", "08 0000 A537")
		expect("11", "11 0A 48 00"+text("hubd 1.2"))
	})
}

func FuzzExchange(f *testing.F) {
	site := livesite.Start(f, livesite.Small)
	layout, err := NewLayout(nil, map[string]int{"Tanks": 1})
	require.NoError(f, err)
	clients := []*client{New(site.Alarms, Settings{}).newClient(true), New(site.Alarms, Settings{Packed: layout}).newClient(true)}
	for _, request := range []string{
		"0001 0000 0006 01 04 0000 007D", "0001 0000 0006 01 02 1000 07D0", "0001 0000 0009 01 0F 1201 0009 02 0301",
		"0001 0000 000B 01 10 000A 0002 04 1201 0001", "0001 0000 0005 01 2B 0E 02 00", "0001 0000 0006 01 08 0000 1234",
	} {
		f.Add(testkit.Hex(request))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		for _, c := range clients {
			var output bytes.Buffer
			if c.exchange(t.Context(), bufio.NewReadWriter(bufio.NewReader(bytes.NewReader(input)), bufio.NewWriterSize(&output, 1))) == nil {
				assert.Equal(t, output.Len()-6, int(binary.BigEndian.Uint16(output.Bytes()[4:])))
				assert.LessOrEqual(t, output.Len(), 260)
			}
		}
	})
}
