package ember

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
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

func commandMessage(at path, c command, options ...ber) ber {
	return rootMessage(qualified(glowNode, at, field(fieldChildren, collection(glowElements, numbered(glowCommand, int(c), options...)))))
}

func invocation(argument string) ber {
	return field(2, encode(application|22, field(0, integer(7)), field(1, collection(tagSequence, utf8String(argument)))))
}

func setValue(at path, value ber, extraFields ...ber) ber {
	return rootMessage(qualified(glowParameter, at, field(fieldContents, encode(tagSet, field(parameterValue, value))), slices.Concat(extraFields...)))
}

func connection(operation int, sources ...int) ber {
	one := numbered(glowConnection, int(station.DefaultAddress), field(1, path(sources).ber()), field(2, integer(operation)))
	return rootMessage(qualified(glowMatrix, matrixPath, field(fieldConnections, collection(tagSequence, one))))
}

type consumer struct {
	t        *testing.T
	conn     net.Conn
	received chan []byte
}

func startProvider(t *testing.T, site *livesite.Site, options gateway.Options) (c consumer, dial func() net.Conn) {
	dial = site.Serve(func(ctx context.Context, listener net.Listener) { Serve(ctx, site.Alarms, listener, options) })
	c = consumer{t, dial(), make(chan []byte, 1000)}
	site.Go(func(context.Context) {
		reader := s101Reader{input: bufio.NewReader(c.conn)}
		for command, message, err := reader.next(); err == nil; command, message, err = reader.next() {
			if command == keepAliveRequest {
				_, _ = c.conn.Write(keepAlive(keepAliveResponse))
			} else {
				c.received <- append(message, byte(command))
			}
		}
	})
	time.Sleep(time.Second)
	return c, dial
}

func (c consumer) send(message ber) {
	_, err := c.conn.Write(packets(message))
	require.NoError(c.t, err)
}

// await discards messages until one contains all the pieces. A piece is hexadecimal, or text if it starts with a quote.
func (c consumer) await(pieces ...string) []byte {
	c.t.Helper()
	timeout := time.After(20 * time.Second)
	for {
		select {
		case message := <-c.received:
			if !slices.ContainsFunc(pieces, func(piece string) bool {
				if text, quoted := strings.CutPrefix(piece, "'"); quoted {
					return !bytes.Contains(message, []byte(text))
				}
				return !bytes.Contains(message, testkit.Hex(piece))
			}) {
				return message[:len(message)-1]
			}
		case <-timeout:
			c.t.Fatalf("no message has %q", pieces)
		}
	}
}

func (c consumer) requireSilence() {
	c.t.Helper()
	time.Sleep(3 * time.Second)
	if len(c.received) > 0 {
		c.t.Fatalf("unexpected: %q", <-c.received)
	}
}

var pump = path{1, 2, 0x1201}

const pumpStatus, pumpInhibited = "0D 05 01 02 A401 01", "0D 05 01 02 A401 03"

func TestDirectoriesAndMasks(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c, _ := startProvider(t, site, gateway.Options{})
		c.send(testkit.Hex("60 10 6B 0E A0 0C 62 0A A0 03 020120 A1 03 020101"))
		assert.Equal(t, testkit.Hex("60 1A 6B 18 A0 16 63 14 A0 03 020101 A1 0D 31 0B A0 09 0C 07 636F6D6D343835"), c.await())
		c.send(testkit.Hex("60 25 6B 23 A0 21 63 1F A0 03 020101 A2 18 64 16 A0 14 63 12 A0 03 020102 A2 0B 64 09 A0 07 62 05 A0 03 020120"))
		assert.NotContains(t, string(c.await("'camera_1201", "'video_switcher_5001", "A3 03 0101FF", "A0 03 020102 A2")), "\x0D\x02\x01\x02", "a nested request gets a nested answer")
		c.send(commandMessage(pump, getDirectory))
		c.await("'INACTIVE\nNORMAL\nFAILURE\nALARM-NOTACK\nALARM-ACK", "'Pump", "'inhibited", "'reset")
		c.send(commandMessage(pump.child(1), getDirectory, field(1, integer(4))))
		assert.Equal(t, testkit.Hex("60 18 6B 16 A0 14 69 12 A0 07"+pumpStatus+"A1 07 31 05 A2 03 020101"), c.await())
		c.send(commandMessage(pump.child(2), getDirectory, field(1, integer(2))))
		assert.Equal(t, testkit.Hex("60 0F 6B 0D A0 0B 69 09 A0 07 0D 05 01 02 A401 02"), c.await(), "it has no description")
		c.send(commandMessage(path{1, 2, 0x1777}, getDirectory))
		_, err := c.conn.Write(keepAlive(keepAliveRequest))
		require.NoError(t, err)
		assert.Equal(t, []byte{byte(keepAliveResponse)}, <-c.received)
	})
}

func TestChangesAreToldUntilUnsubscribed(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c, dial := startProvider(t, site, gateway.Options{})
		stalled := dial()
		_, err := stalled.Write(packets(commandMessage(pump, getDirectory)))
		require.NoError(t, err)
		c.send(commandMessage(pump, getDirectory))
		c.await()
		site.Fire(0x1202)
		c.requireSilence()
		site.Flicker(0x1201)
		c.await(pumpStatus, "A2 03 020103")
		c.await(pumpStatus, "A2 03 020101")
		c.send(commandMessage(pump, unsubscribe))
		site.Fire(0x1201)
		c.requireSilence()

		c.send(commandMessage(devicesPath, getDirectory))
		c.send(commandMessage(summaryPath, getDirectory))
		site.LoseHub()
		c.await("'camera_1201", "A3 03 010100", "'hubOnline")
		_, err = stalled.Read(make([]byte, 1))
		assert.ErrorIs(t, err, io.EOF)
	})
}

func TestWrites(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c, _ := startProvider(t, site, gateway.Options{Writable: true})
		site.Fire(0x1201)
		c.send(commandMessage(path{1, 4}, invoke, invocation("nobody")))
		c.await("A1 03 010100", "'no such device")
		c.send(commandMessage(path{1, 4}, invoke, invocation("Pump")))
		assert.Equal(t, testkit.Hex("60 18 77 16 A0 03 020107 A1 03 0101FF A2 0A 30 08 A0 06 0C 04 646F6E65"), c.await())
		assert.Contains(t, site.Journalled("request: acknowledge").Origin, "Ember+ at")
		site.Do(sim.Extinguish, 0x1201)
		c.send(commandMessage(pump.child(9), invoke, invocation("")))
		site.Shows(0x1201, station.StateNormal)

		c.send(setValue(pump.child(3), boolean(true)))
		c.await(pumpInhibited, "A2 03 0101FF")
		c.send(setValue(pump.child(3), boolean(false), field(fieldChildren, collection(glowElements, numbered(glowCommand, int(getDirectory))))))
		c.await("'inhibited")
		c.send(setValue(pump.child(3), utf8String("no")))
		c.await(pumpInhibited, "A2 03 0101FF")
		time.Sleep(time.Second)
		site.Shows(0x1201, station.StateInhibited)

		c.send(commandMessage(matrixPath, getDirectory))
		c.await("'routing", "A4 03 020101 A5 03 020102", "6E 06 A0 04 02023FFF", "6F 06 A0 04 02021202")
		c.send(connection(0, 0x1202))
		c.await("A0 04 02023FFF A1 04 0D02A402 A3 03 020101")
		require.NoError(t, site.Switch(t.Context(), 0x5001, 1, 0))
		c.await("A0 04 02023FFF A1 04 0D02A401 A3 03 020101")
		c.send(connection(operationDisconnect, 0x1201))
		c.await("A0 04 02023FFF A1 02 0D00 A3 03 020101")
	})
}

func TestReadOnlyProviderAnswersEveryWrite(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c, _ := startProvider(t, site, gateway.Options{})
		site.Fire(0x1201)
		c.send(commandMessage(pump.child(8), invoke, invocation("")))
		c.await("A1 03 010100", "'read-only")
		c.send(setValue(pump.child(3), boolean(true)))
		c.await(pumpInhibited, "A2 03 010100")
		c.send(connection(0, 0x1202))
		c.await("A0 04 02023FFF A1 02 0D00 A3 03 020103")
		site.Shows(0x1201, station.StateAlarm)
	})
}

func TestErrorRatesAreAStream(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c, _ := startProvider(t, site, gateway.Options{})
		ports := path{1, 2, 0x6001, 10}
		c.send(commandMessage(ports, getDirectory))
		c.await("'port_1", "AE 05 0203600101")
		c.requireSilence()
		c.send(commandMessage(ports.child(2), subscribe))
		assert.Equal(t, testkit.Hex("60 12 66 10 A0 0E 65 0C A0 05 0203600101 A1 03 020100"), c.await())
		c.send(commandMessage(ports.child(2), unsubscribe))
		c.requireSilence()
	})
}

func TestWatchingConsumerOutlivesLeakedConnections(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c, dial := startProvider(t, site, gateway.Options{})
		c.send(commandMessage(pump, getDirectory))
		c.await()
		time.Sleep(6 * time.Second) // Answering a keep-alive must not lower its priority.
		for range 40 {
			_, err := dial().Write(keepAlive(keepAliveResponse))
			require.NoError(t, err)
			time.Sleep(time.Millisecond)
		}
		site.Fire(0x1201)
		c.await(pumpStatus, "A2 03 020103")
	})
}

func TestSilentConsumerIsAskedAndThenDropped(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		_, dial := startProvider(t, site, gateway.Options{})
		received, err := io.ReadAll(dial())
		require.NoError(t, err)
		assert.Equal(t, testkit.Hex("FE 00 0E 01 01 94 E4 FF"), received)
	})
}

func TestOnlyAPairsSummaryNamesItsMembers(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c, _ := startProvider(t, site, gateway.Options{})
		c.send(commandMessage(summaryPath, getDirectory))
		assert.NotContains(t, string(c.await("'hubOnline")), "Member")
		c, _ = startProvider(t, site, gateway.Options{Seat: gateway.Seat{This: gateway.DefaultActive, Active: gateway.DefaultStandby}})
		c.send(commandMessage(summaryPath.child(8), getDirectory))
		c.await("'activeMember", "'NONE\nDEFAULT_ACTIVE\nDEFAULT_STANDBY", "A2 03 020102")
		c.send(commandMessage(summaryPath.child(9), getDirectory))
		c.await("'thisMember", "A2 03 020101")
	})
}
