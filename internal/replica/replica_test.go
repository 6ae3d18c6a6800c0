package replica

import (
	"bytes"
	"encoding/binary"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/stills"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

func sentRecord(number uint64) bus.Records {
	return bus.Records{"sent": binary.BigEndian.AppendUint64(nil, number)}
}

// writeAsSingleHub changes a file as a hubd does that is no member of a pair.
func writeAsSingleHub(t *testing.T, folder, name string, records bus.Records) {
	file := store.OpenNamed(folder, name)
	defer file.Close()
	require.NoError(t, file.Store(records))
}

func (m *member) plans() *plans.Store {
	lease, _ := m.frontend()
	return plans.New(lease.Memory(Plans), m.Images, quiet)
}

func image(data string) plans.Image { return plans.Image{Media: "image/png", Data: []byte(data)} }

func TestTheStandbyHasEachChangeAtOnceAndItsFolderIsASingleHubs(t *testing.T) {
	bubble(t, func(t *testing.T, a, b *member) {
		a.start().lead()
		a.Journal.Add(station.Event{Time: time.Now(), Kind: station.Alarm, Device: station.Device{Address: 0x1201, Known: true, Status: messages.AlarmAck | messages.HasMask}})
		assert.Equal(t, noSession, a.Behind())
		b.start().follow()
		requireInStep(t, a, b)
		assert.Equal(t, messages.AlarmAck|messages.HasMask, b.Journal.Statuses()[0x1201].Status)

		began := time.Now()
		a.say(numbered("flap ", 200)...)
		a.put(Alarms, fire(0x1201, 7, "anna"))
		assert.Equal(t, fire(0x1201, 7, "anna"), b.get(Alarms))
		a.Flush(t.Context())
		assert.Len(t, b.lines(), 201)
		assert.Zero(t, time.Since(began))

		large := bus.Records{"part-0": bytes.Repeat([]byte{1}, 300<<10), "part-1": {2}, "empty": {}}
		a.put(List, large)
		assert.Equal(t, large, b.get(List))
		lease, _ := a.frontend()
		require.NoError(t, lease.Cursor().Store(sentRecord(150)))
		require.NoError(t, a.plans().SetImage("deck", image("first")))
		a.Album.Adopt(stills.Still{ID: 7, Camera: 0x1201}, []byte("flame"), func(alarm.ID) bool { return true })
		requireInStep(t, a, b)
		require.NoError(t, a.plans().SetImage("deck", image("second")))
		requireInStep(t, a, b)
		_, terms := a.frontend()
		assert.Equal(t, 1, terms)

		b.stop()
		records, err := store.OpenNamed(b.folder, "alarms-3FFF.db").Load()
		require.NoError(t, err)
		assert.Equal(t, fire(0x1201, 7, "anna"), records)
		records, _ = store.OpenNamed(b.folder, "mqtt-3FFF.db").Load()
		assert.Equal(t, sentRecord(150), records)
		assert.EqualValues(t, 201, journal.Open(b.folder, 0x3FFF, quiet).Saved())
		jpeg, _ := stills.Open(b.folder, 0x3FFF, quiet).JPEG(7)
		assert.Equal(t, "flame", string(jpeg))
		drawn, _ := plans.Open(b.folder, 0x3FFF, quiet).Image("deck")
		assert.Equal(t, image("second"), drawn)
		images, _ := os.ReadDir(string(b.Images))
		assert.Len(t, images, 1)
	})
}

func TestABlankMemberThatIsActiveFirstTakesASingleHubsFiles(t *testing.T) {
	bubble(t, func(t *testing.T, a, b *member) {
		writeAsSingleHub(t, b.folder, "alarms-3FFF.db", fire(0x1201, 7, "anna"))
		writeAsSingleHub(t, b.folder, "list-3FFF.db", bus.Records{"part-0": []byte("zones")})
		writeAsSingleHub(t, b.folder, "mqtt-3FFF.db", sentRecord(1100))
		drawings := plans.Open(b.folder, 0x3FFF, quiet)
		require.NoError(t, drawings.SetImage("deck", image("deck")))
		drawings.Close()
		b.start().say(numbered("old ", 1200)...)
		b.Album.Adopt(stills.Still{ID: 7, Camera: 0x1201}, []byte("flame"), func(alarm.ID) bool { return true })

		a.start().lead()
		first, _ := a.frontend()
		assert.Equal(t, "blank", first.Site("", "blank"))
		require.NoError(t, first.Cursor().Store(sentRecord(1)))
		a.say("new")
		a.put(Alarms, fire(0x1202, 9, ""))
		b.follow()
		requireInStep(t, a, b)

		lease, terms := a.frontend()
		assert.Equal(t, 2, terms)
		require.ErrorIs(t, first.Memory(Alarms).Store(fire(0x1203, 10, "")), errReturned)
		assert.Equal(t, map[alarm.ID]bool{7: true, 9: true}, alarm.OpenIDs(a.get(Alarms)))
		assert.Equal(t, "zones", string(a.get(List)["part-0"]))
		assert.Equal(t, []string{"1200 old 1200", "1201 new (was 1)"}, a.lines()[1199:1201])
		assert.Equal(t, position{true, 1100}, a.cursor.get())
		assert.Equal(t, "host-of-"+b.folder, lease.Site("", "blank"))
		drawn, _ := a.plans().Image("deck")
		assert.Equal(t, image("deck"), drawn)
		jpeg, _ := a.Album.JPEG(7)
		assert.Equal(t, "flame", string(jpeg))

		lines := a.lines()
		a.stop()
		assert.Equal(t, lines, a.start().lines())
	})
}

func TestAStaleMemberThatIsActiveFirstUndoesNothing(t *testing.T) {
	bubble(t, func(t *testing.T, a, b *member) {
		a.start().lead()
		b.start().follow()
		a.say("shared")
		a.put(Upkeep, bus.Records{"force-7001-1": []byte("released"), "force-7001-2": []byte("kept"), "force-7001-3": []byte("old")})
		requireInStep(t, a, b)
		a.stop()
		b.lead()
		b.put(Upkeep, bus.Records{"force-7001-1": nil, "force-7001-3": []byte("new")})
		b.say(numbered("week ", 300)...)
		b.stop()
		writeAsSingleHub(t, b.folder, "upkeep-3FFF.db", bus.Records{"force-7001-2": []byte("changed alone")})

		a.start().lead()
		a.say("stale")
		a.put(Upkeep, bus.Records{"force-7001-4": []byte("added")})
		b.start().follow()
		requireInStep(t, a, b)
		assert.Equal(t, bus.Records{"force-7001-2": []byte("changed alone"), "force-7001-3": []byte("new"), "force-7001-4": []byte("added")}, a.get(Upkeep))
		assert.Equal(t, []string{
			"301 week 300", "302 stale (was 2)",
			"303 took 300 journal entries from the standby; the 1 that only the active member had follow them, with new numbers",
			"304 merged the standby's changes to maintenance",
		}, a.lines()[300:])
	})
}

func TestAMemberThatReturnsAfterATakeoverDisturbsNothing(t *testing.T) {
	bubble(t, func(t *testing.T, a, b *member) {
		a.start().lead()
		b.start().follow()
		a.say("shared")
		a.put(Alarms, fire(0x1201, 7, ""))
		a.put(Alarms, fire(0x1202, 8, ""))
		requireInStep(t, a, b)
		a.link.Cut(true)
		a.say("last words \xff", "more", "still more")
		lost := fire(0x1201, 7, "")
		lost["alarm-1201"], lost["next-id"] = bytes.Replace(lost["alarm-1201"], []byte("standing"), []byte("lost"), 1), []byte("99")
		a.put(Alarms, lost)
		a.stop()
		b.lead()
		assert.True(t, b.IsFresh())
		b.say("took over")
		b.put(Alarms, fire(0x1201, 7, "anna"))
		b.put(Alarms, bus.Records{"alarm-1202": nil})

		a.link.Cut(false)
		for range 2 {
			a.start().follow()
			requireInStep(t, a, b)
			a.stop()
		}
		assert.False(t, b.IsFresh())
		assert.Equal(t, fire(0x1201, 7, "anna"), b.get(Alarms))
		assert.Equal(t, []string{
			"1 shared", "2 took over", "3 last words \uFFFD (was 2)", "4 more (was 3)", "5 still more (was 4)",
			"6 the 3 entries before this one were only in the standby's journal, and have new numbers",
		}, b.lines())
		_, terms := b.frontend()
		assert.Equal(t, 1, terms)
	})
}

func TestADisputeIsReportedAndEachVersionIsSetAside(t *testing.T) {
	bubble(t, func(t *testing.T, a, b *member) {
		a.link.Cut(true)
		for _, m := range []*member{a, b} {
			m.start().lead()
			require.NoError(t, m.plans().SetImage("deck", image(m.folder)))
			time.Sleep(time.Second)
		}
		b.follow()
		a.link.Cut(false)
		requireInStep(t, a, b)
		assert.Contains(t, a.lines(), `2 both members changed the plan "deck": the standby's is kept`)
		drawn, _ := a.plans().Image("deck")
		assert.Equal(t, image(b.folder), drawn)
		for _, m := range []*member{a, b} {
			folders, _ := filepath.Glob(filepath.Join(m.folder, "apart-*"))
			require.Len(t, folders, 1)
			drawn, _ := plans.Open(folders[0], 0x3FFF, quiet).Image("deck")
			assert.Equal(t, image(m.folder), drawn)
		}
	})
}

func TestASilentStandbyDelaysOneWriteForAMoment(t *testing.T) {
	bubble(t, func(t *testing.T, a, b *member) {
		a.start().lead()
		b.start().follow()
		requireInStep(t, a, b)
		a.link.Cut(true)
		began := time.Now()
		for id := range alarm.ID(3) {
			a.put(Alarms, fire(0x1201, 1+id, ""))
		}
		assert.Equal(t, 250*time.Millisecond, time.Since(began))
		time.Sleep(silenceTimeout)
		assert.Equal(t, noSession, a.Behind())
		session, _ := b.Following()
		assert.Nil(t, session)
		a.link.Cut(false)
		requireInStep(t, a, b)
	})
}

func TestAStandbyWhoseDiskFailsIsOutOfStepAndStillHasTheAlarms(t *testing.T) {
	bubble(t, func(t *testing.T, a, b *member) {
		require.NoError(t, os.Mkdir(filepath.Join(b.folder, "alarms-3FFF.db"), 0o700))
		a.start().lead()
		b.start().follow()
		a.put(Alarms, fire(0x1201, 7, ""))
		time.Sleep(time.Second)
		assert.Contains(t, a.Behind(), "the standby cannot store the alarm register: ")
		assert.Equal(t, fire(0x1201, 7, ""), b.get(Alarms))
	})
}

func TestAStreamFromAnotherReleaseOrWithNonsenseChangesNothing(t *testing.T) {
	bubble(t, func(t *testing.T, a, b *member) {
		b.start().follow()
		frame := func(text string) string { return string(binary.BigEndian.AppendUint32(nil, uint32(len(text)))) + text }
		const hello = `{"hello":{"version":1,"station":"$3FFF"}}`
		for sent, want := range map[string]string{
			frame(`{"hello":{"version":2,"station":"$3FFF"}}`): "in versions 1 and 2: give them the same release",
			frame(`{"hello":{"version":1,"station":"$3001"}}`): "stations are $3FFF and $3001",
			frame(hello) + "\x7F\xFF\xFF\xFF":                  noSession,
			frame(hello) + frame(`{"table":`):                  noSession,
			frame(hello) + frame(`{"merged":{}}`) + frame(`{"table":{"name":"alarms","entries":{"k":{"value":"AA=="}}}}`) + frame(`{"table":{"name":"list","last":true}}`): noSession,
		} {
			time.Sleep(time.Second)
			conn, err := a.link.Dial(t.Context(), stateStream)
			require.NoError(t, err)
			go func() { _, _ = io.Copy(conn, strings.NewReader(sent)) }()
			began := time.Now()
			_, _ = io.ReadAll(conn)
			require.NoError(t, conn.Close())
			time.Sleep(time.Millisecond)
			assert.Less(t, time.Since(began), silenceTimeout)
			assert.Contains(t, b.Behind(), want)
			assert.Empty(t, b.get(Alarms))
		}
	})
}

func TestAnActiveMemberWhoseDiskIsStuckStillSendsItsAlarms(t *testing.T) {
	bubble(t, func(t *testing.T, a, b *member) {
		a.start().lead()
		b.start().follow()
		requireInStep(t, a, b)
		a.tables[Alarms].writing <- struct{}{}
		lease, _ := a.frontend()
		for id := range alarm.ID(2) {
			require.ErrorIs(t, lease.Memory(Alarms).Store(fire(0x1201, 1+id, "")), errSlowDisk)
			assert.Equal(t, fire(0x1201, 1+id, ""), b.get(Alarms))
		}
		<-a.tables[Alarms].writing
		a.put(Alarms, fire(0x1201, 2, ""))
	})
}
