package web

import (
	"reflect"

	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/backup"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/report"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// enum is a closed set of words. A generated client refuses a word that is not in it, so it must have all that hubd can
// send.
type enum struct {
	// name is that of its schema. A field of type string takes the set by naming it in the tag "enum".
	name string
	// goType is the type of the fields that take the set without a tag, or nil.
	goType reflect.Type
	words  []string
}

func enumOf[Word ~string](name string, words ...Word) enum {
	e := enum{name: name, goType: reflect.TypeFor[Word]()}
	for _, word := range words {
		e.words = append(e.words, string(word))
	}
	return e
}

// The sets that parameters take too.
var (
	entryKinds  = enumOf("EntryKind", kinds...)
	backupParts = enum{name: "BackupPart", words: backup.Parts}
	verbs       = enumOf("Verb", sim.Fire, sim.Extinguish, sim.Warn, sim.PowerOff, sim.PowerOn, sim.Cut, sim.Jam, sim.Noise, sim.Mend,
		sim.Switchover, sim.CutLink, sim.MendLink, sim.Acknowledge, sim.ResetAlarm, sim.Inhibit, sim.Uninhibit)
)

var enums = []enum{
	enumOf("DeviceState", station.StateUnknown, station.StateAlarm, station.StateAcknowledged, station.StateFailure, station.StateInhibited,
		station.StateMissing, station.StateInactive, station.StateWarning, station.StateFlare, station.StateNormal),
	enumOf("AlarmKind", alarm.Alarm, alarm.Failure, alarm.Warning, alarm.Overdue),
	enumOf("AlarmCondition", alarm.Standing, alarm.Ended, alarm.Lost),
	enumOf("AbnormalKind", upkeep.Kinds...),
	enumOf("WalkTestPhase", api.NoWalkTest, rules.Preparing, rules.Running, rules.Ending, rules.Over),
	enumOf("DetectorState", rules.Live, rules.Waiting, rules.Ready, rules.Flame, rules.InAlarm, rules.Silent, rules.Finished),
	enumOf("SpanEnding", report.Ended, report.Standing, report.Unseen),
	enumOf("MemberState", api.MemberActive, api.MemberStandby, api.MemberAbsent),
	entryKinds,
	backupParts,
	verbs,
	{name: "DeviceClass", words: classNames()},
	{name: "Role", words: []string{account.Viewer.String(), account.Operator.String(), account.Engineer.String()}},
	{name: "ChangeKind", words: lists.Kinds()},
	{name: "PlanMedia", words: planMedia},
}

// classNames includes the classes that the specification leaves unused, because a device can have any address.
func classNames() (names []string) {
	for class := range messages.Class(16) {
		names = append(names, class.String())
	}
	return names
}
