package pva

import (
	"encoding/binary"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

func TestStampsRiseWhileTheHubIsLostAndReturns(t *testing.T) {
	for _, name := range []string{"1201:status", "1201:alarm", "1201:unacknowledged", "faults", "online", "devices"} {
		t.Run(name, func(t *testing.T) {
			livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
				c := connect(t, site, "comm485:"+name)
				c.send(monitor, "01000000 02000000 08 FF")
				c.expect(monitor, "02000000 08 FF")
				c.send(monitor, "01000000 02000000 44")
				var last time.Time
				// readUntil reads updates until one does or does not say that the hub is lost.
				readUntil := func(lost bool) {
					for {
						update := c.expect(monitor, "02000000 00")
						end := update[len(update)-17:] // The time stamp has 16 bytes, and an empty bit set follows.
						at := time.Unix(int64(binary.LittleEndian.Uint64(end)), int64(binary.LittleEndian.Uint32(end[8:])))
						assert.True(t, at.After(last), "%v follows %v", at, last)
						last = at
						if lost == (string(update[len(update)-17-len(hubLost):len(update)-17]) == hubLost) {
							return
						}
					}
				}
				readUntil(false)
				site.LoseHub()
				readUntil(true)
				site.Do(sim.PowerOn, 0x6001)
				readUntil(false)
				site.Shows(0x1201, station.StateNormal)
			})
		})
	}
}

func TestStampsNeverRunBackwards(t *testing.T) {
	at := func(seconds float64) time.Time { return time.UnixMicro(int64(seconds*1e6 + 0.5)) }
	s := stamps{started: at(50)}
	for _, step := range []struct {
		what           string
		value          byte
		own, now, want float64
	}{
		{"an earlier server may have sent anything before this one started", 1, 40, 60, 50},
		{"a change keeps its own time", 2, 100, 101, 100},
		{"so does the same value, read again", 2, 100, 150, 100},
		{"the hub is lost", 3, 200, 200, 200},
		{"the old value returns with its old time", 2, 100, 210, 210},
		{"and is read again", 2, 100, 220, 210},
		{"a change after the clock has stepped back", 4, 30, 30, 210.000001},
		{"another in the same instant", 5, 30, 30, 210.000002},
		{"the same value, read again", 5, 31, 31, 210.000002},
		{"the clock has caught up", 6, 211, 211, 211},
	} {
		assert.Equal(t, at(step.want), s.next(variable{}, [32]byte{step.value}, at(step.own), at(step.now)), step.what)
	}
	assert.Equal(t, at(70), s.next(variable{name: "other"}, [32]byte{1}, at(70), at(300)), "each channel has its own order")
}
