package pva

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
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

const (
	alarmAndTime = `'alarm' 80 'alarm_t' 03 'severity' 22 'status' 22 'message' 60 'timeStamp' 80 'time_t' 03 'secondsPastEpoch' 23 'nanoseconds' 22 'userTag' 22`
	statusType   = `80 'epics:nt/NTEnum:1.0' 04 'value' 80 'enum_t' 02 'index' 22 'choices' 68 'descriptor' 60` + alarmAndTime
	choices      = `05 'INACTIVE' 'NORMAL' 'FAILURE' 'ALARM-NOTACK' 'ALARM-ACK' 'camera $1201 "Pump"'`
	hello        = "00400000 FF7F 0000 'ca' FD 0100 80 '' 02 'user' 60 'host' 60 'me' 'here'"
	everything   = "80 '' 00"
)

func fromClient(flags byte, c command, payload string) []byte {
	data := literal(payload)
	return append(message{flags: flags}.order().AppendUint32([]byte{0xCA, 2, flags, byte(c)}, uint32(len(data))), data...)
}

type client struct {
	t    *testing.T
	conn net.Conn
}

// connect connects a client, and opens channel 1 to the given name.
func connect(t *testing.T, site *livesite.Site, name string) client {
	s := newServer(site.Alarms, Identity{Port: 5075}, gateway.Options{}, Options{prefix: "comm485"})
	c := client{t, site.Serve(func(ctx context.Context, listener net.Listener) {
		gateway.Serve(ctx, "", listener, gateway.Options{}, s.serve)
	})()}
	c.expectRaw("CA 02 41 02 00000000  CA 02 40 01 14000000 00000100 FF7F 02 'anonymous' 'ca'")
	c.send(validation, hello)
	c.expect(validated, "FF")
	c.send(createChannel, "0100 09000000 '"+name+"'")
	c.expect(createChannel, "09000000 01000000 FF")
	return c
}

func (c client) sendRaw(data ...[]byte) {
	_, err := c.conn.Write(slices.Concat(data...))
	require.NoError(c.t, err)
}

func (c client) send(kind command, payload string) { c.sendRaw(fromClient(0, kind, payload)) }

func (c client) take(n int) []byte {
	c.t.Helper()
	data := make([]byte, n)
	require.NoError(c.t, c.conn.SetReadDeadline(time.Now().Add(20*time.Second)))
	_, err := io.ReadFull(c.conn, data)
	require.NoError(c.t, err)
	return data
}

func (c client) expectRaw(want string) {
	c.t.Helper()
	assert.Equal(c.t, literal(want), c.take(len(literal(want))))
}

// expect returns the rest of the next message, which must start as given.
func (c client) expect(kind command, start string) []byte {
	c.t.Helper()
	header := c.take(8)
	payload, want := c.take(int(binary.LittleEndian.Uint32(header[4:]))), literal(start)
	require.Equal(c.t, append([]byte{0xCA, 2, 0x40, byte(kind)}, want...), append(header[:4], payload[:min(len(want), len(payload))]...))
	return payload[len(want):]
}

func (c client) requireSilence() {
	c.t.Helper()
	time.Sleep(time.Second)
	c.send(echo, "ABCD")
	c.expect(echo, "ABCD")
}

func TestGetGivesStatusSeverityAndTime(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c := connect(t, site, "comm485:1201:status")
		c.send(getField, "01000000 05000000 ''")
		assert.Empty(t, c.expect(getField, "05000000 FF"+statusType))
		c.send(getField, "01000000 05000000 'alarm.message'")
		assert.Empty(t, c.expect(getField, "05000000 FF 60"))
		c.sendRaw(fromClient(flagBigEndian|firstSegment, get, "00000001 0000"), []byte{0xCA, 2, 1, 3, 7, 0, 0, 0}, fromClient(flagBigEndian|lastSegment, get, "0002 08"+everything))
		c.expectRaw("CA 02 41 04 07000000")
		c.expect(get, "02000000 08 FF"+statusType)
		shows := func(index, alarm string) []byte {
			t.Helper()
			c.send(get, "01000000 02000000 00")
			return c.expect(get, "02000000 00 FF 01 01"+index+choices+alarm)
		}
		shows("01000000", "00000000 00000000 ''")
		site.Do(sim.Warn, 0x1201)
		site.Shows(0x1201, station.StateWarning)
		shows("01000000", "01000000 01000000 'warning'")
		site.Fire(0x1201)
		assert.Equal(t, uint64(time.Now().Unix()), binary.LittleEndian.Uint64(shows("03000000", "02000000 01000000 'alarm'")))
		site.Do(sim.PowerOff, 0x1201)
		site.Shows(0x1201, station.StateFailure)
		shows("02000000", "03000000 01000000 'failure, with a lost alarm'")
		site.LoseHub()
		shows("00000000", "03000000 02000000 'the hub is lost'")
	})
}

func TestMonitorWithFlowControlKeepsABriefAlarm(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c := connect(t, site, "comm485:1201:status")
		c.send(monitor, "01000000 02000000 88 80 '' 01 'record' 80 '' 01 '_options' 80 '' 01 'pipeline' 60 'true' 01000000")
		c.expect(monitor, "02000000 08 FF"+statusType)
		c.requireSilence()
		c.send(monitor, "01000000 02000000 44")
		assert.True(t, bytes.HasSuffix(c.expect(monitor, "02000000 00 01 01 01000000"), []byte{0, 0}), "no overrun")
		site.Flicker(0x1201)
		site.Flicker(0x1201)
		c.requireSilence()
		c.send(monitor, "01000000 02000000 80 03000000")
		assert.True(t, bytes.HasSuffix(c.expect(monitor, "02000000 00 01 01 03000000"), []byte{1, 1}), "an overrun")
		c.expect(monitor, "02000000 00 01 01 01000000")
		site.LoseHub()
		c.expect(monitor, "02000000 00 01 01 00000000"+choices+"03000000")
		c.send(monitor, "01000000 02000000 84 09000000")
		site.Do(sim.PowerOn, 0x6001)
		site.Shows(0x1201, station.StateNormal)
		c.requireSilence()
	})
}

func TestCountsAndTable(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c := connect(t, site, "comm485:alarms")
		c.send(monitor, "01000000 02000000 08 FF")
		c.expect(monitor, "02000000 08 FF 80 'epics:nt/NTScalar:1.0' 03 'value' 22"+alarmAndTime)
		c.send(monitor, "01000000 02000000 44")
		c.expect(monitor, "02000000 00 01 01 00000000 00000000")
		site.Fire(0x1202)
		c.expect(monitor, "02000000 00 01 01 01000000 02000000")
		c.send(destroyChannel, "01000000 09000000")
		c.expect(destroyChannel, "01000000 09000000")

		c = connect(t, site, "comm485:devices")
		c.send(get, "01000000 02000000 08 FF")
		c.expect(get, "02000000 08 FF 80 'epics:nt/NTTable:1.0' 04 'labels' 68 'value' 80 '' 08 'address' 68 'class' 68 'name' 68 'state' 68 'status' 68 'severity' 2A 'condition' 68 'unacknowledged' 2A"+alarmAndTime)
		c.send(get, "01000000 02000000 10")
		rest := c.expect(get, "02000000 10 FF 01 01 08 'address' 'class' 'name' 'state' 'status' 'severity' 'condition' 'unacknowledged' 08 '1201' '1202' '1203'")
		assert.Contains(t, string(rest), string(literal("08 'normal' 'alarm' 'normal'")))
		c.send(get, "01000000 02000000 00")
		c.requireSilence()
	})
}

func TestRefusals(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c := connect(t, site, "comm485:1201:status")
		for _, write := range []command{put, putGet, arrayAccess, process, remoteCall} {
			c.send(write, "01000000 02000000 08 FD 0700"+everything)
			c.expect(write, "02000000 08 02 'this server is read-only' 00")
		}
		c.send(get, "01000000 02000000 08 FE 0700")
		c.expect(get, "02000000 08 FF")
		c.send(createChannel, "0100 0A000000 'comm485:1777:status'")
		c.expect(createChannel, "0A000000 FFFFFFFF 02")
		c.send(search, "01000000 01000000"+strings.Repeat("00", 18)+"01 'tcp' 0100 01000000 'other:alarms'")
		assert.True(t, bytes.HasSuffix(c.expect(searchReply, ""), literal("D313 'tcp' 00 0000")))
		c.sendRaw(literal("CA 02 00 0A 01000100"))
		_, err := c.conn.Read(make([]byte, 1))
		assert.ErrorIs(t, err, io.EOF)
	})
}

func TestServerChannelListsTheNames(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c := connect(t, site, "server")
		c.send(remoteCall, "01000000 02000000 08"+everything)
		assert.Empty(t, c.expect(remoteCall, "02000000 08 FF"))
		c.send(remoteCall, "01000000 02000000 00 80 'epics:nt/NTURI:1.0' 01 'query' 80 '' 01 'op' 60 'channels'")
		c.expect(remoteCall, `02000000 00 FF 80 'epics:nt/NTScalarArray:1.0' 01 'value' 68 1F
			'comm485:alarms' 'comm485:faults' 'comm485:inhibited' 'comm485:unacknowledged' 'comm485:warnings' 'comm485:devices' 'comm485:online'
			'comm485:1201:alarm' 'comm485:1201:status' 'comm485:1201:unacknowledged' 'comm485:1202:alarm'`)
		c.send(remoteCall, "01000000 02000000 00 80 '' 01 'op' 60 'info'")
		assert.Contains(t, string(c.expect(remoteCall, "02000000 00 FF 80")), "hubd")
		c.send(remoteCall, "01000000 02000000 10 FF")
		c.expect(remoteCall, "02000000 10 02")
		c.send(monitor, "01000000 03000000 08 FF")
		c.expect(monitor, "03000000 08 02 'this channel takes only remote calls'")
		c.send(getField, "01000000 04000000 ''")
		c.expect(getField, "04000000 02")
		c.send(search, "01000000 01000000"+strings.Repeat("00", 18)+"01 'tcp' 0100 01000000 'server'")
		assert.True(t, bytes.HasSuffix(c.expect(searchReply, ""), literal("'tcp' 00 0000")), "a search does not find it")
	})
}

func TestSearchAndBeaconOverUDP(t *testing.T) {
	t.Parallel()
	site := livesite.Start(t, livesite.Small)
	listener, tcpErr := net.Listen("tcp", "127.0.0.1:0")
	datagrams, udpErr := net.ListenPacket("udp", "127.0.0.1:0")
	own, clientErr := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, errors.Join(tcpErr, udpErr, clientErr))
	defer own.Close()
	options, err := NewOptions("plant:", []string{own.LocalAddr().String()})
	require.NoError(t, err)
	site.Go(func(ctx context.Context) { Serve(ctx, site.Alarms, listener, datagrams, gateway.Options{}, options) })
	receive := func() []byte {
		buffer := make([]byte, 1500)
		require.NoError(t, own.SetReadDeadline(time.Now().Add(testkit.Patience)))
		n, _, err := own.ReadFrom(buffer)
		require.NoError(t, err)
		return slices.Delete(buffer[:n], 8, 20) // The GUID is random, so it is removed.
	}
	portOf := func(a net.Addr) string { return fmt.Sprintf("%04x", netip.MustParseAddrPort(a.String()).Port()) }
	serverAddress := "00000000000000000000FFFF00000000" + portOf(listener.Addr()) + "'tcp'"
	assert.Equal(t, literal("CA 02 C0 00 00000027 00 00 0008"+serverAddress+"FF"), receive())

	find := func(sequence, replyTo, names string) []byte {
		return fromClient(flagBigEndian, search, sequence+"80 000000 00000000000000000000FFFF"+replyTo+portOf(own.LocalAddr())+"01 'tcp'"+names)
	}
	_, err = own.WriteTo(slices.Concat(
		find("00000001", "00000000", "0001 00000004 'plant:1777:status'"),
		find("00000002", "00000000", "0002 00000005 'comm485:alarms' 00000006 'plant:1201:status'"),
	), datagrams.LocalAddr())
	require.NoError(t, err)
	assert.Equal(t, literal("CA 02 C0 04 0000002D 00000002"+serverAddress+"01 0001 00000006"), receive())
}

func TestReplyGoesOnlyWhereAllowed(t *testing.T) {
	sender, other := netip.MustParseAddrPort("127.0.0.1:1000"), netip.MustParseAddrPort("127.0.0.9:2000")
	_, ok := (&server{}).replyAddress(sender, other)
	assert.False(t, ok)
	_, ok = (&server{allow: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/24")}}).replyAddress(sender, other)
	assert.True(t, ok)
}

func FuzzClient(f *testing.F) {
	site := livesite.Start(f, livesite.Small)
	opening := slices.Concat(fromClient(0, validation, hello), fromClient(0, createChannel, "0100 09000000 'comm485:1201:status'"))
	for _, c := range []command{get, monitor, put, getField} {
		f.Add(slices.Concat(opening, fromClient(0, c, "01000000 02000000 08"+everything), fromClient(0, c, "01000000 02000000 44")))
	}
	f.Add(fromClient(0, search, "01000000 01000000"+strings.Repeat("00", 18)+"01 'tcp' 0100 01000000 'comm485:devices'"))
	f.Add(slices.Concat(fromClient(0, validation, hello), fromClient(0, createChannel, "0100 09000000 'server'"),
		fromClient(0, remoteCall, "01000000 02000000 08 FF"), fromClient(0, remoteCall, "01000000 02000000 00 80 '' 01 'op' 60 'channels'")))
	f.Fuzz(func(t *testing.T, input []byte) {
		var output bytes.Buffer
		s, messages := newSession(newServer(site.Alarms, Identity{}, gateway.Options{}, Options{prefix: "comm485"}), &output), reassembler{input: bytes.NewReader(input)}
		for m, err := messages.next(); err == nil && s.handle(m) == nil; m, err = messages.next() {
			s.notifyMonitors()
		}
		require.NoError(t, s.output.Flush())
		for output.Len() > 0 {
			header := output.Next(headerSize)
			require.Equal(t, byte(magic), header[0])
			if header[2]&flagControl == 0 {
				output.Next(int(binary.LittleEndian.Uint32(header[4:])))
			}
		}
	})
}
