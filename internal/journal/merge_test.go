package journal

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

func TestAnEntryIsMovedOnceHoweverOftenItIsOffered(t *testing.T) {
	j := Open("", 0x3FFF, slog.New(slog.DiscardHandler))
	j.Copy([]Entry{{Seq: 1, Text: "shared"}, {Seq: 2, Text: "ours \xff"}})
	assert.True(t, j.Has(Entry{Seq: 2, Text: "ours \uFFFD"}))
	assert.False(t, j.Has(Entry{Seq: 2, Text: "theirs"}))
	for _, want := range []int{1, 0} {
		moved, err := j.Append(1, []Entry{{Seq: 2, Text: "theirs"}, {Seq: 3, FormerSeq: 2, Text: "ours \uFFFD"}})
		require.NoError(t, err)
		assert.Equal(t, want, moved)
	}
	assert.Equal(t, []Entry{{Seq: 3, FormerSeq: 2, Text: "theirs"}}, j.Following(2, 10))
}

func TestAMemberThatWasOffBringsBackNothingThatHasExpired(t *testing.T) {
	trunk := make([]Entry, Retention)
	for i := range trunk {
		trunk[i].Time = time.Unix(100, 0)
	}
	branch := []Entry{{Seq: 1, Kind: station.Status, Time: time.Unix(50, 0)}, {Seq: 2, Kind: station.Alarm, Time: time.Unix(50, 0)}, {Seq: 3, Kind: station.Status, Time: time.Unix(200, 0)}}
	assert.Equal(t, branch[1:], lackedBy(trunk, branch))
}

func TestAReplacedEndLeavesTheDiskToo(t *testing.T) {
	folder := t.TempDir()
	stopped, cancel := context.WithCancel(t.Context())
	cancel()
	open := func() *Journal { return Open(folder, 0x3FFF, slog.New(slog.DiscardHandler)) }
	j := open()
	j.Copy([]Entry{{Seq: 1, Text: "shared"}, {Seq: 2, Text: "old"}, {Seq: 3, Text: "old"}})
	require.NoError(t, j.save())
	j.Replace(1, []Entry{{Seq: 2, Text: "new"}})
	want := []Entry{{Seq: 1, Text: "shared"}, {Seq: 2, Text: "new"}}
	assert.Equal(t, want, j.Following(0, 10))
	j.Keep(stopped)
	j = open()
	assert.Equal(t, want, j.Following(0, 10))
	j.Keep(stopped)
}

func TestStatusesAreThoseOfTheHubsLastEntries(t *testing.T) {
	j := Open("", 0x3FFF, slog.New(slog.DiscardHandler))
	j.Copy([]Entry{
		{Seq: 1, Time: time.Unix(1, 0), Kind: station.Warning, Device: 0x1201, Status: "NORMAL+WARNING-NOTACK"},
		{Seq: 2, Time: time.Unix(2, 0), Kind: station.Warning, Device: 0x1201, Status: "NORMAL+WARNING-NOTACK"},
		{Seq: 3, Kind: station.Action, Device: 0x1201, Status: "NORMAL"},
		{Seq: 4, FormerSeq: 1, Kind: station.Alarm, Device: 0x1201, Status: "ALARM-NOTACK"},
		{Seq: 5, Kind: station.Failure, Device: 0x1202, Status: "FAILURE"},
		{Seq: 6, Kind: station.Forgotten, Device: 0x1202, Status: "FAILURE"},
	})
	assert.Equal(t, map[messages.Address]LastStatus{0x1201: {2, time.Unix(1, 0), 0x101}}, j.Statuses())
}
