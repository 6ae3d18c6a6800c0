package campaign

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// plantedBug replaces the text right in a file with the text wrong. In that, BUG is true while
// this bug is switched on, and RIGHT stands for the text right. The check caughtBy must fail.
type plantedBug struct{ name, caughtBy, file, right, wrong string }

const (
	statusFile, inputsFile, storedFile = "hub/internal/status/status.go", "hub/internal/status/inputs.go", "hub/internal/status/stored.go"
	votesFile, relayFile               = "hub/internal/relay/votes.go", "hub/internal/relay/relay.go"
	stepFile                           = "hub/internal/relay/step.go"
	rulesFile, memberFile              = "hub/internal/dual/rules.go", "hub/member_role.go"
	downstreamFile                     = "hub/internal/downstream/downstream.go"
)

var plantedBugs = []plantedBug{
	// Alarms and failures on their way to a display.
	{"no reread after a lost HUB_CHANGES", "alarm", "routing/follower.go", "func (f *Follower) Lost() {", "RIGHT if BUG { return };"},
	{"devices behind a lost hub do not fail", "dead-device", "hub/internal/cascade/slavehub.go", "h.devices.FailMembers(now, h.device, nil)", "if !BUG { RIGHT }"},
	{"a failed device is never heard again", "status", downstreamFile, "if !flags.Has(frame.Ready) ||", "RIGHT BUG && child.Confirmed() && !wasAlive ||"},
	{"a slave hub that restarts is never started", "contact", downstreamFile, "hub.HandleFlags(now, flags)", "if !BUG { RIGHT }"},
	{"FAILURE is never shown", "status", statusFile, "case r.failed && (", "case !BUG && r.failed && ("},
	{"alarms arrive already acknowledged", "status", statusFile, "base == messages.AlarmNotAck && r.alarmAcked", "base == messages.AlarmNotAck && (r.alarmAcked || BUG)"},
	{"inhibits cannot be lifted", "status", inputsFile, "if i.On != r.inhibited {", "if i.On != r.inhibited && (i.On || !BUG) {"},

	// What the hub believes.
	{"a camera's DISCONNECT ends its polls", "status", downstreamFile, "case address.Class() != messages.ClassDisplay:", "case address.Class() != messages.ClassDisplay && !BUG:"},
	{"a camera may acknowledge and inhibit", "status", "hub/commands.go", "return h.children.IsOperator(p, from)", "RIGHT || BUG"},
	{"a flare monitor hides its twin's fire", "alarm", "hub/internal/topology/merge.go", "v.entry.Flags &^= frame.FlareMonitor", "if !BUG { RIGHT };"},
	{"a twin hides that the other is dead", "status", "hub/internal/topology/merge.go", "v.deadTwin = v.deadTwin || state.twin", "RIGHT && !BUG"},

	// What the master remembers.
	{"a restart forgets acknowledgements", "status", storedFile, "= s.Failed, s.AlarmAcked,", "= s.Failed, s.AlarmAcked && !BUG,"},
	{"a restart forgets failures", "status", storedFile, "Failed: r.failed,", "Failed: r.failed && !BUG,"},
	{"a restart forgets dead detectors", "status", "hub/memory.go", "h.restore(d)", "if !BUG { RIGHT }"},
	{"one forged frame makes a device for good", "status", "hub/internal/topology/phantom.go", "!listed[d.Address()] &&", "RIGHT !BUG &&"},
	{"writes are not coalesced", "wear", "hub/internal/site/saving.go", "return max(s.saver.wantedBy,", "if BUG && s.saver.wantedBy != bus.Never { return 0 }; RIGHT"},

	// Relays.
	{"one vote is always enough", "relay", "devices/relay.go", "max(int(config.Votes), 1)", "RIGHT || BUG && len(r.voters) > 0"},
	{"flare monitors vote", "relay", votesFile, "!voter.Flags.Has(frame.FlareMonitor)", "(RIGHT || BUG)"},
	{"a dead camera's vote is dropped", "relay", votesFile, "if b == nil || !voter.Flags.Has(frame.Ready)", "RIGHT && !BUG"},
	{"votes from before a restart are never withdrawn", "relay", votesFile, "case !on && wasStanding:", "case !on && wasStanding && BUG && !wasKnown: b.standing, b.ons = false, 0; RIGHT"},
	{"a restart forgets standing votes", "relay", "hub/internal/relay/stored.go", "case vote.Standing:", "case vote.Standing && !BUG:"},
	{"a new vote goes before a withdrawal", "relay", stepFile, "case r.met:", "case r.met || BUG && vote.urgency != idle:"},
	{"a withdrawal is not owed to a card that is away", "relay", relayFile, "case answered:", "case BUG && !cardAlive: b.rounds, b.cast, b.inRound = 0, false, false; RIGHT"},
	{"a moved route leaves its vote behind", "relay", "hub/internal/relay/ballot.go", "b.unroutedAt = now", "RIGHT; if BUG { return }"},
	{"an import lifts an inhibit before it moves the route", "relay", "hub/devices.go", "\th.votes.Route(",
		"if BUG { for _, d := range list.Devices { if !d.Inhibited && h.statuses.Inhibited(d.Address) { h.inhibit(d.Address, false); h.votes.SendNext(h.now, list.Devices[0].Relay.Card) } } };RIGHT"},
	{"healthy cameras send routine off votes", "relay", stepFile, "switch vote := r.nextVote(); {",
		"if b := r.first(func(b *ballot) bool { return b.rounds > 0 && !b.inRound }); BUG && b != nil { return step{owed, r, b, false} }; RIGHT"},
	{"a pulse relay's votes are repeated", "relay", relayFile, "config.Mode == messages.Pulse\n", "config.Mode == messages.Pulse && !BUG\n"},

	// The register and the journal.
	{"a burnt camera's alarm ends", "register", "internal/alarm/see.go", "case seen.presence == absent:", "case seen.presence == absent, BUG && seen.presence == silent:"},
	{"an alarm that ends unseen is closed", "register", "internal/alarm/register.go", "closed := e.Acknowledged() &&", "closed := (e.Acknowledged() || BUG) &&"},
	{"an acknowledgement changes the time of an alarm", "register", "internal/alarm/register.go", "e.Ack = ack", "RIGHT; if BUG { e.Raised = ack.At }"},
	{"a restart empties the register", "register", "internal/alarm/register.go", "e := &entry{Record: record, unseen: true}", "if BUG { continue }; RIGHT"},
	{"an alarm is not journalled", "journal", "internal/journal/journal.go", "\tentry.Seq = j.last + 1", "if BUG && e.Kind == station.Alarm { return };RIGHT"},

	// Among strict devices.
	{"another maker's list is believed", "status", "hub/internal/cascade/verify.go", "if h.IsOwn() || !entry.Device.IsDevice() {", "if BUG || h.IsOwn() || !entry.Device.IsDevice() {"},
	{"a display trusts another maker's master", "status", "devices/display_foreign.go", "attempts := d.pollsFor(entry, a.silent[entry.Parent])", "RIGHT; if BUG && d.checking { attempts = 0 }"},

	// Pairs.
	{"a cut link alone causes a takeover", "pair", rulesFile, "lines := max(a.hubAt, a.since)", "RIGHT; if BUG { lines = a.since }"},
	{"a deaf standby takes over although the link says no", "pair", rulesFile, "if a.peerForbids() {", "if a.peerForbids() && !(BUG && a.peer.Role != Standby) {"},
	{"two active members both go on", "pair", rulesFile, "case onLines:", "case onLines && BUG: return false; RIGHT"},
	{"the standby never takes over", "status", rulesFile, "\tif now < at {", "if BUG && a.holding.InStep { return Unchanged };RIGHT"},
	{"the active keeps a line that it has lost", "pair", rulesFile, "case balance > 0:", "case balance > 0 && !BUG:"},
	{"a takeover forgets acknowledgements", "status", memberFile, "if doubt == incomplete {", "if doubt == incomplete || BUG {"},
	{"a standby trusts old acknowledgements", "status", memberFile, "state = state.Unacknowledged()", "if !BUG { RIGHT }"},
	{"a takeover drops undelivered alarms", "alarm", "hub/carry.go", "h.assemble()", "RIGHT; if BUG { s.Owed, s.Alerts = nil, nil }"},
	{"a takeover forgets standing votes", "relay", "hub/internal/relay/carry.go", "= vote.Standing, p.Known,", "= vote.Standing && !BUG, p.Known,"},

	// Transfers and queues.
	{"a write needs no confirmation", "transfer", "transfer/write.go", "w.resend(t, w.lacking(received))", "if BUG { w.finish(t, nil) } else { RIGHT }"},
	{"timers pile up", "queue", "hub/internal/upstream/link.go", "silent := now", "for i := 0; BUG && i < 5; i++ { l.timers.Set(timer.Timer{At: bus.Never}) }; RIGHT"},
}

// TestPlantedBugsHaveTheirPlaces tells whoever edits one of those lines at once, without the interop build.
func TestPlantedBugsHaveTheirPlaces(t *testing.T) {
	for _, bug := range plantedBugs {
		source := string(must(os.ReadFile("../../" + bug.file)))
		assert.Equal(t, 1, strings.Count(source, bug.right), "the place in %s for %q has moved", bug.file, bug.name)
	}
}
