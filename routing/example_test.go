package routing_test

import (
	"fmt"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// An alarm that has cleared before the parent asks still reaches it.
func ExampleFeed() {
	var feed routing.Feed
	for _, flags := range []frame.Flags{frame.Ready | frame.Alarm, frame.Ready} {
		feed.Set(messages.ListEntry{Device: 0x1201, Parent: 0x6002, Flags: flags})
	}
	for range 3 {
		for _, entry := range feed.ForParent(routing.Changes, 0).Entries {
			fmt.Println(entry.Device, messages.StatusOf(entry.Flags))
		}
	}
	// Output:
	// $1201 ALARM-NOTACK
	// $1201 NORMAL
}
