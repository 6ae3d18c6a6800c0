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

const normal, alarmed = frame.Ready, frame.Ready | frame.Alarm

func set(feed *routing.Feed, device messages.Address, states ...frame.Flags) {
	for _, flags := range states {
		feed.Set(messages.ListEntry{Device: device, Parent: 0x6002, Flags: flags})
	}
}

// drain asks for changes until there are none, and returns the first entry's flags from each reply.
func drain(feed *routing.Feed) (sent []frame.Flags) {
	for {
		page := feed.ForParent(routing.Changes, 0)
		if page.Total == 0 {
			return sent
		}
		sent = append(sent, page.Entries[0].Flags)
	}
}

func TestAlarmOutlivesALostReply(t *testing.T) {
	var feed routing.Feed
	set(&feed, 0x1201, normal)
	drain(&feed)
	set(&feed, 0x1201, alarmed, normal)
	feed.ForParent(routing.Changes, 0) // this reply is lost, so the parent reads the whole list
	assert.Equal(t, alarmed, feed.ForParent(routing.AllDevices, 0).Entries[0].Flags)
	assert.Equal(t, []frame.Flags{alarmed, alarmed, normal}, drain(&feed))
}

func TestAlarmOutlivesALateReplyThatIsTakenForALaterOne(t *testing.T) {
	var feed routing.Feed
	set(&feed, 0x1201, normal)
	drain(&feed)
	for range 3 {
		feed.ForParent(routing.AllDevices, 0) // this reply comes late
		set(&feed, 0x1201, alarmed, normal)
		feed.ForParent(routing.AllDevices, 0) // this one is lost, and the parent mistakes the late reply for it
		for range 3 {
			feed.ForParent(routing.Changes, 0) // so this request is no proof that the parent has the alarm
			assert.Equal(t, alarmed, feed.ForParent(routing.AllDevices, 0).Entries[0].Flags)
		}
		assert.Equal(t, []frame.Flags{alarmed, alarmed, normal}, drain(&feed))
	}
}

func TestOtherReadersConfirmNoChange(t *testing.T) {
	var feed routing.Feed
	set(&feed, 0x1201, alarmed)
	feed.ForReader(0x3001, routing.Changes, 0)
	feed.ForReader(0x3001, routing.Changes, 0)
	assert.Equal(t, []frame.Flags{alarmed}, drain(&feed))
}

func TestFlappingDeviceKeepsABoundedHistoryWithItsAlarmAndItsFailure(t *testing.T) {
	var feed routing.Feed
	set(&feed, 0x1201, normal, alarmed)
	for range 1000 {
		set(&feed, 0x1201, 0, normal)
	}
	sent := drain(&feed)
	assert.LessOrEqual(t, len(sent), 8)
	assert.Subset(t, sent, []frame.Flags{alarmed, 0})
	assert.Equal(t, normal, sent[len(sent)-1])
}

func TestPagesComeFromOneSnapshot(t *testing.T) {
	var feed routing.Feed
	for i := range messages.Address(messages.ListPageSize + 1) {
		set(&feed, 0x1001+i, normal)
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
	assert.Equal(t, 64, q.Len())
	assert.Nil(t, q.Peek(2*time.Second))
	assert.Equal(t, uint64(66), q.Dropped())
}

func TestQueueLenCountsABrokenFrameUntilPeekDropsIt(t *testing.T) {
	var q routing.Queue
	broken, arriving := &routing.Transit{}, &routing.Transit{}
	q.Push(broken)
	q.Push(arriving)
	broken.Break()
	assert.Equal(t, 2, q.Len())
	assert.Same(t, arriving, q.Peek(0))
	assert.Equal(t, 1, q.Len())
	assert.Zero(t, q.Dropped())
}

func TestOnlyAParentOfHubdsGetsShortPages(t *testing.T) {
	var feed routing.Feed
	for i := range messages.Address(169) {
		set(&feed, 0x1001+i, normal)
	}
	feed.Trust()
	assert.Len(t, feed.ForParent(routing.AllDevices, 0).Entries, 96)
	assert.Len(t, feed.ForParent(routing.Changes, 0).Entries, 169, "a part of the list confirms no change")
	assert.Len(t, feed.ForReader(0x3001, routing.AllDevices, 0).Entries, 169)
	feed.Distrust()
	assert.Len(t, feed.ForParent(routing.AllDevices, 0).Entries, 169, "§4.2.41")
}
