package journal

import (
	"maps"
	"sync"
	"time"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// LastStatus is what the journal last said of a device.
type LastStatus struct {
	Seq    uint64          `json:"seq"`
	Since  time.Time       `json:"since"`
	Status messages.Status `json:"status"`
}

// statusWords finds a status by its text. No modifier of §3.6 is above the tenth bit.
var statusWords = sync.OnceValue(func() map[string]messages.Status {
	words := map[string]messages.Status{}
	for status := range messages.Status(1 << 10) {
		if _, taken := words[status.String()]; !taken {
			words[status.String()] = status
		}
	}
	return words
})

// noteStatus takes each entry that is appended. The caller holds the lock.
func (j *Journal) noteStatus(e Entry) {
	status, isKnown := statusWords()[e.Status]
	switch last := j.statuses[e.Device]; {
	case e.Device == 0 || e.FormerSeq != 0 || e.Kind == station.Action:
	case e.Kind == station.Forgotten || !isKnown:
		delete(j.statuses, e.Device)
	case last.Seq != 0 && last.Status == status:
		j.statuses[e.Device] = LastStatus{e.Seq, last.Since, status}
	default:
		j.statuses[e.Device] = LastStatus{e.Seq, e.Time, status}
	}
}

// Statuses returns the last status of each device that has had an entry since the journal was opened. A station that
// goes on from them neither repeats an entry nor leaves one out.
func (j *Journal) Statuses() map[messages.Address]LastStatus {
	j.mu.Lock()
	defer j.mu.Unlock()
	return maps.Clone(j.statuses)
}

// SetStatuses gives a copy the statuses of the journal that it follows. It leaves out those of entries that are yet to
// come.
func (j *Journal) SetStatuses(statuses map[messages.Address]LastStatus) {
	j.mu.Lock()
	defer j.mu.Unlock()
	clear(j.statuses)
	for device, last := range statuses {
		if last.Seq <= j.last {
			j.statuses[device] = last
		}
	}
}
