package cascade_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/messages"
)

// pageOf is a page of a whole list, in which every device is well.
func pageOf(start, total uint16, devices ...messages.Address) messages.HubDevList {
	page := messages.HubDevList{Start: start, Total: total}
	for _, device := range devices {
		page.Entries = append(page.Entries, entries(device, parttest.Healthy).Entries...)
	}
	return page
}

// newAudited is a fixture whose slave hub is hubd's, has cameras from $1201 to $1204, and has given the first page of an audit.
func newAudited(t *testing.T) fixture {
	f := newListed(t)
	f.SlaveHubs.TakeMaker(effect.Finished{Request: effect.Request{To: 0x6002}, Reply: parttest.Packet(0x6002, 0x6001, parttest.OwnHub)})
	f.poll(readChanges, messages.HubChanges(pageOf(0, 3, 0x1202, 0x1203, 0x1204)))
	f.Now += 5 * time.Second
	f.poll(readChanges, noChanges)
	f.poll(readList, pageOf(0, 4, 0x1201, 0x1202))
	return f
}

func TestAuditAsksForChangesBetweenItsPages(t *testing.T) {
	f := newAudited(t)
	f.poll(readChanges, messages.HubChanges(entries(camera, parttest.Alarmed)))
	f.poll(readChanges, noChanges)
	f.poll(messages.HubDevListRequest{Start: 1}, pageOf(1, 3, 0x1202, 0x1203))
	f.poll(readChanges, noChanges)
	f.poll(readChanges, noChanges)
	assert.True(t, f.Devices.IsAlive(camera) && f.Devices.IsAlive(0x1202) && f.Devices.IsAlive(0x1203))
	assert.False(t, f.Devices.IsAlive(0x1204), "no page had it")
}

func TestBrokenAuditFailsNoDeviceAndHasTheWholeListRead(t *testing.T) {
	for name, answer := range map[string]messages.Message{
		"one device has gone and another has come": pageOf(1, 4, 0x1203, 0x1204, 0x1205),
		"the list has shrunk":                      pageOf(1, 1),
		"the page gets no further":                 pageOf(1, 4, 0x1202),
		"another page":                             pageOf(0, 2, 0x1202, 0x1203),
		"silence":                                  nil,
	} {
		t.Run(name, func(t *testing.T) {
			f := newAudited(t)
			f.poll(readChanges, noChanges)
			f.poll(messages.HubDevListRequest{Start: 1}, answer)
			assert.True(t, f.Devices.IsAlive(0x1203) && f.Devices.IsAlive(0x1204))
			f.poll(readList, pageOf(0, 3, 0x1202, 0x1203))
			f.poll(messages.HubDevListRequest{Start: 2}, pageOf(2, 3, 0x1204))
			f.poll(readChanges, noChanges)
			f.poll(readChanges, noChanges)
			assert.False(t, f.Devices.IsAlive(camera))
		})
	}
}

func TestAuditOfAnotherMakersHubIsUnbroken(t *testing.T) {
	f := newListed(t)
	f.Now += 75 * time.Second
	f.poll(readChanges, noChanges)
	f.poll(readList, pageOf(0, 3, 0x1201, 0x1202))
	f.poll(messages.HubDevListRequest{Start: 2}, pageOf(2, 3, 0x1203))
}
