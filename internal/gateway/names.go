package gateway

import (
	"slices"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// StatusNames returns the names of the base statuses, in the order of §3.6.
func StatusNames() (names []string) {
	for status := range messages.AlarmAck + 1 {
		names = append(names, status.String())
	}
	return names
}

// StatusIndex returns the index of a device's status in [StatusNames]. An unknown status counts as INACTIVE.
func StatusIndex(d station.Device) int {
	if d.State() == station.StateUnknown {
		return int(messages.Inactive)
	}
	return int(d.Status.Base())
}

// Hex returns an address in the form that names and topics use, such as "1201".
func Hex(a messages.Address) string { return a.String()[1:] }

// ConditionNames returns the names of an alarm's conditions. Clients store their indexes, so the order may never change.
func ConditionNames() []string { return []string{"NONE", "STANDING", "LOST", "ENDED"} }

// ConditionIndex returns the index of a condition in [ConditionNames]. The empty condition is NONE.
func ConditionIndex(condition alarm.Condition) int {
	return 1 + slices.Index([]alarm.Condition{alarm.Standing, alarm.Lost, alarm.Ended}, condition)
}
