package handover

import (
	"bytes"
	"slices"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/alert"
	"github.com/comm485/comm485/hub/internal/relay"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/messages"
)

// Unacknowledged returns the state without its acknowledgements, for a member that may have missed the end of one alarm and the start of another.
func (s State) Unacknowledged() State {
	departed := map[messages.Address]bool{}
	for _, d := range s.Devices {
		departed[d.Entry.Device] = d.Departed
	}
	s.Statuses = slices.Clone(s.Statuses)
	for i, record := range s.Statuses {
		s.Statuses[i] = record.Unacknowledged(departed[record.Entry.Device])
	}
	return s
}

// WithoutProgress returns the state of a member that cannot know what relay cards and video switchers have been sent.
// Its votes then start as after a restart, and it leaves the video as it is.
func (s State) WithoutProgress() State {
	s.Progress, s.Cards, s.Video = nil, nil, nil
	return s
}

// WithoutSilentVotes returns the state without the standing votes of devices that do not answer. Their alarms may have
// ended unheard. Such a vote is then neither cast nor withdrawn until its device is heard, so the card keeps what it has.
func (s State) WithoutSilentVotes() State {
	statuses := s.statusByAddress()
	s = s.WithoutProgress()
	s.Votes = slices.Clone(s.Votes)
	for i, v := range s.Votes {
		if v.Standing && !statuses[v.Voter].Entry.Flags.Has(frame.Ready) {
			s.Votes[i] = relay.Vote{Voter: v.Voter, Route: v.Route}
		}
	}
	return s
}

// Disputes is what two members disagreed on, and no rule of caution can settle.
type Disputes struct {
	// Inhibits has the devices that only one of them had inhibited.
	Inhibits []messages.Address
	// Lists is set if their device lists differed, and TookList if the other's was the newer.
	Lists, TookList bool
}

// Merge returns the active member's state with all that is more cautious in the other's: an alarm over none, and
// unacknowledged over acknowledged. The newer device list wins, and its member's inhibits with it.
func (s State) Merge(other State) (State, Disputes) {
	disputes := Disputes{Lists: len(s.List) > 0 && len(other.List) > 0 && !bytes.Equal(s.List, other.List), TookList: isNewer(other.List, s.List)}
	for _, address := range slices.Concat(s.Inhibits, other.Inhibits) {
		_, mine := slices.BinarySearch(s.Inhibits, address)
		_, theirs := slices.BinarySearch(other.Inhibits, address)
		if mine != theirs {
			disputes.Inhibits = append(disputes.Inhibits, address)
		}
	}
	slices.Sort(disputes.Inhibits)
	if disputes.TookList {
		s.List, s.Inhibits = other.List, other.Inhibits
	}
	s.Site.Lost = s.Site.Lost || other.Site.Lost && len(s.List) == 0
	if s.Self.Address == messages.MasterHub {
		s.mergeStatuses(other)
		s.mergeAlarms(other)
		s.mergeVotes(other)
	}
	s.Owed = slices.Concat(other.Owed, s.Owed)
	return s.WithoutProgress(), disputes
}

func isNewer(list, than []byte) bool {
	a, errA := devlist.Parse(list)
	b, errB := devlist.Parse(than)
	return errA == nil && (errB != nil || a.Header.TimeStamp > b.Header.TimeStamp)
}

// mergeStatuses also takes the devices that only the other member knew. They may have died since, so they count as failed until they are found.
func (s *State) mergeStatuses(other State) {
	theirs, reached := other.statusByAddress(), map[messages.Address]bool{}
	for _, path := range other.Paths {
		reached[path.Device] = true
	}
	s.Statuses, s.Devices, s.Order = slices.Clone(s.Statuses), slices.Clone(s.Devices), slices.Clone(s.Order)
	place := map[messages.Address]int{}
	for i, mine := range s.Statuses {
		address := mine.Entry.Device
		place[address] = i
		// A member that never reached a device has failed it only for that.
		if record, known := theirs[address]; known && mine.Entry.Parent != 0 && (reached[address] || record.Awaited) {
			s.Statuses[i] = mine.Cautious(record)
		}
	}
	for _, d := range other.Devices {
		address := d.Entry.Device
		i, known := place[address]
		if known && s.Statuses[i].Entry.Parent != 0 || !d.Confirmed || d.Departed || address == s.Self.Address ||
			slices.Contains(s.Forgotten, address) || len(s.Devices) == self.MaxDevices {
			continue
		}
		entry := messages.ListEntry{Device: address, Parent: d.Entry.Parent}
		record := status.Carried{Entry: entry, Failed: !theirs[address].Stored().Down && !theirs[address].Inhibited}
		device := topology.CarriedDevice{Entry: entry, Confirmed: true, Twins: d.Twins, AbsentTwin: d.Twins}
		if known { // it was only expected
			s.Statuses[i] = record
			s.Devices[slices.IndexFunc(s.Devices, func(d topology.CarriedDevice) bool { return d.Entry.Device == address })] = device
		} else {
			s.Statuses, s.Devices = append(s.Statuses, record), append(s.Devices, device)
		}
		s.Order = append(s.Order, address)
	}
}

// mergeAlarms tells every display of each alarm that the other member had yet to deliver, or held unacknowledged, and then of the device's present status.
func (s *State) mergeAlarms(other State) {
	var alarms []messages.DeviceStatus
	for _, a := range other.Alerts {
		alarms = append(alarms, a.Entry)
	}
	for _, record := range other.Statuses {
		alarms = append(alarms, messages.DeviceStatus{Device: record.Entry.Device, Status: record.Status()})
	}
	mine, told := s.statusByAddress(), map[messages.Address]bool{}
	s.Alerts = slices.Clone(s.Alerts)
	for _, alarm := range alarms {
		record, known := mine[alarm.Device]
		if !known || told[alarm.Device] || alarm.Status.Base() != messages.AlarmNotAck || record.Entry.Flags.Has(frame.Alarm) {
			continue
		}
		told[alarm.Device] = true
		s.Alerts = append(s.Alerts, alert.CarriedAlert{Outbox: alert.Unseen, Entry: alarm}) // for a display that only the other had met
		for i := range s.Outboxes {
			s.Alerts = append(s.Alerts, alert.CarriedAlert{Outbox: i, Entry: alarm},
				alert.CarriedAlert{Outbox: i, Entry: messages.DeviceStatus{Device: alarm.Device, Status: record.Status()}})
		}
	}
}

// mergeVotes owes a withdrawal for each vote that the other member may have cast, once its device is known to be out of alarm.
// No vote is taken over as standing: it could be of an alarm that has long ended. Every ballot is kept, if only as an idle
// one, so that it is withdrawn when its device is heard or its route leaves the list.
func (s *State) mergeVotes(other State) {
	mine := s.statusByAddress()
	s.Votes = slices.Clone(s.Votes)
	for _, vote := range other.Votes {
		voter := mine[vote.Voter]
		owed := vote.Owed || vote.Standing && (voter.Entry.Flags.Has(frame.Ready) || voter.Inhibited)
		i := slices.IndexFunc(s.Votes, func(v relay.Vote) bool { return v.Voter == vote.Voter && v.Route == vote.Route })
		if i < 0 {
			s.Votes = append(s.Votes, relay.Vote{Voter: vote.Voter, Route: vote.Route, Owed: owed})
		} else if owed {
			s.Votes[i].Owed = !s.Votes[i].Standing
		}
	}
}
