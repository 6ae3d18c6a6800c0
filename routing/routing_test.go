package routing_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

const calm, alarmed = frame.Ready, frame.Ready | frame.Alarm

func set(feed *routing.Feed, device messages.Address, states ...frame.Flags) {
	for _, flags := range states {
		feed.Set(messages.ListEntry{Device: device, Parent: 0x6002, Flags: flags})
	}
}

func drain(feed *routing.Feed) (told []frame.Flags) {
	for {
		page := feed.ForParent(routing.Changes, 0)
		if page.Total == 0 {
			return told
		}
		told = append(told, page.Entries[0].Flags)
	}
}

func TestAlarmOutlivesALostReply(t *testing.T) {
	var feed routing.Feed
	set(&feed, 0x1201, calm)
	drain(&feed)
	set(&feed, 0x1201, alarmed, calm)
	feed.ForParent(routing.Changes, 0) // lost, so that the parent reads the whole list
	assert.Equal(t, alarmed, feed.ForParent(routing.AllDevices, 0).Entries[0].Flags)
	assert.Equal(t, []frame.Flags{alarmed, alarmed, calm}, drain(&feed))
}

func TestAlarmOutlivesALateReplyThatIsTakenForALaterOne(t *testing.T) {
	var feed routing.Feed
	set(&feed, 0x1201, calm)
	drain(&feed)
	for range 3 {
		feed.ForParent(routing.AllDevices, 0) // late
		set(&feed, 0x1201, alarmed, calm)
		feed.ForParent(routing.AllDevices, 0) // lost, but the late reply passes for this one's
		for range 3 {
			feed.ForParent(routing.Changes, 0) // so nothing shows that the parent has the alarm
			assert.Equal(t, alarmed, feed.ForParent(routing.AllDevices, 0).Entries[0].Flags)
		}
		assert.Equal(t, []frame.Flags{alarmed, alarmed, calm}, drain(&feed))
	}
}

func TestOtherReadersMarkNothingAsTold(t *testing.T) {
	var feed routing.Feed
	set(&feed, 0x1201, alarmed)
	feed.ForReader(0x3001, routing.Changes, 0)
	feed.ForReader(0x3001, routing.Changes, 0)
	assert.Equal(t, []frame.Flags{alarmed}, drain(&feed))
}

func TestFlappingDeviceKeepsABoundedHistoryWithEveryKindOfNews(t *testing.T) {
	var feed routing.Feed
	set(&feed, 0x1201, calm, alarmed)
	for range 1000 {
		set(&feed, 0x1201, 0, calm)
	}
	told := drain(&feed)
	assert.LessOrEqual(t, len(told), 8)
	assert.Subset(t, told, []frame.Flags{alarmed, 0})
	assert.Equal(t, calm, told[len(told)-1])
}

func TestPagesComeFromOneSnapshot(t *testing.T) {
	var feed routing.Feed
	for i := range messages.Address(messages.ListPageSize + 1) {
		set(&feed, 0x1001+i, calm)
	}
	require.Len(t, feed.ForParent(routing.AllDevices, 0).Entries, messages.ListPageSize)
	set(&feed, 0x1FFF, alarmed)
	assert.Len(t, feed.ForParent(routing.AllDevices, messages.ListPageSize).Entries, 1)
	assert.Equal(t, []frame.Flags{alarmed, alarmed}, drain(&feed))
}

func TestFollowerRereadsAfterALoss(t *testing.T) {
	var f routing.Follower
	require.Equal(t, messages.HubDevListRequest{}, f.Request())
	f.Take(routing.AllDevices, messages.ListPage{})
	require.Equal(t, messages.HubChangesRequest{}, f.Request())
	f.Lost()
	assert.Equal(t, messages.HubDevListRequest{}, f.Request())
}

func TestQueueCountsWhatItDrops(t *testing.T) {
	var q routing.Queue
	for range 66 {
		q.Push(&routing.Transit{Expires: time.Second})
	}
	assert.Equal(t, uint64(2), q.Dropped())
	assert.NotNil(t, q.Peek(time.Second))
	assert.Nil(t, q.Peek(2*time.Second))
	assert.Equal(t, uint64(66), q.Dropped())
}
