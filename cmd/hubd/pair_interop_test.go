//go:build interop && unix

package main

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// burningPlant is a master pair on two lines, during a fire. The alarm of $1201 is acknowledged and holds relay 1 on, that of
// $1202 is not acknowledged, and $1203 is inhibited and sees a flame, which would trip relay 2. $1204 is quiet.
type burningPlant struct {
	*builtPair
	lines   [2]*sharedLine
	cameras *field
	relays  *field
	card    *testkit.RelayCard
	alarms  []record
	// switchings are the relays' since the card was first set.
	switchings []testkit.RelayRecord
}

func newBurningPlant(t *testing.T) *burningPlant {
	p := &burningPlant{lines: [2]*sharedLine{newSharedLine(t), newSharedLine(t)}, card: &testkit.RelayCard{Address: 0x7001}}
	p.card.Relays[0].Threshold, p.card.Relays[1].Threshold = 1, 1
	p.cameras = newField(t, p.lines[0].Paths[farEnd], []messages.Address{0x1201, 0x1202, 0x1203, 0x1204})
	p.relays = newField(t, p.lines[1].Paths[farEnd], nil, p.card)
	p.builtPair = startPair(t, `watchdog_relay = "7001:16"`, func(member int) []string { return []string{p.lines[0].Paths[member], p.lines[1].Paths[member]} })
	p.awaitReady(memberA)
	// The operator works at the standby.
	b := p.members[memberB]
	b.shows("relay card $7001 is NORMAL", "status", "7001")
	list := "address,name,relay\n1201,Pump,7001:1\n1202,Tank,\n1203,Flare,7001:2\n1204,Gate,\n7001,Card,\n"
	b.command("devlist", "import", "--yes", tempFile(t, "list.csv", list))
	b.command("inhibit", "1203", "--until", "8h", "--reason", "welding")
	for camera := range 3 {
		p.cameras.light(camera)
	}
	b.shows("is ALARM-NOTACK", "status", "1201")
	b.shows("is ALARM-NOTACK", "status", "1202")
	b.command("ack", "1201", "--note", "crew sent")
	p.alarms = alarmsIn(awaitAnswer(b, "/alarms", func(records []record) bool { return len(alarmsIn(records)) == 2 }))
	testkit.Await(t, "relay 1 to trip", func() bool {
		p.relays.do(func() { p.switchings = slices.Clone(p.card.Records) })
		return len(p.switchings) > 0
	})
	require.Len(t, p.switchings, 1)
	p.awaitReady(memberA)
	for _, line := range p.lines {
		line.forget()
	}
	return p
}

func alarmsIn(records []record) []record {
	return slices.DeleteFunc(slices.Clone(records), func(r record) bool { return r.Kind != "alarm" })
}

// requireUnchanged checks that a member shows the fire as it was, and that the field has noticed nothing.
func (p *burningPlant) requireUnchanged(member int) {
	p.t.Helper()
	t, s := p.t, p.members[member]
	awaitAnswer(s, "/status", func(s api.Status) bool { return s.Online })
	statuses := map[messages.Address]string{}
	for _, d := range awaitAnswer(s, "/devices", func(devices []api.Device) bool {
		return !slices.ContainsFunc(devices, func(d api.Device) bool { return d.StatusWord == nil })
	}) {
		if d.Address.IsDetector() || d.Address == 0x7001 {
			statuses[d.Address] = d.Status
		}
	}
	require.Equal(t, map[messages.Address]string{0x1201: "ALARM-ACK", 0x1202: "ALARM-NOTACK", 0x1203: "NORMAL+INHIBITED", 0x1204: "NORMAL", 0x7001: "NORMAL"}, statuses)
	records := awaitAnswer(s, "/alarms", func(records []record) bool {
		return !slices.ContainsFunc(alarmsIn(records), func(r record) bool { return r.Condition == "lost" })
	})
	require.Equal(t, p.alarms, alarmsIn(records))
	require.NotContains(t, fmt.Sprint(records), "failure")
	var switchings []testkit.RelayRecord
	p.relays.do(func() { switchings = slices.Clone(p.card.Records) })
	require.Equal(t, p.switchings, switchings)
	for _, line := range p.lines {
		seen := line.record()
		require.Zero(t, seen.resets)
		require.Less(t, seen.longestContest, time.Second)
	}
}

// requireWhole waits until the pair is ready, and checks the fire at both members.
func (p *burningPlant) requireWhole(active int) {
	p.t.Helper()
	p.awaitReady(active)
	p.lines[0].awaitDriver(p.t, active, 8)
	p.requireUnchanged(memberA)
	p.requireUnchanged(memberB)
}

func TestInteropPairSurvivesTwentyKillsAndStopsDuringAnAlarm(t *testing.T) {
	p, active := newBurningPlant(t), memberA
	// Five kinds of round and two members make ten cases, and each comes twice.
	for round := range 20 {
		victim, kind := active, round%5
		if kind == 1 || kind == 3 {
			victim = 1 - active
		}
		isKill, isBrief := kind <= 1, kind == 4
		t.Logf("round %d: member %d is active; member %d is killed: %v", round, active, victim, isKill)
		if isKill {
			p.members[victim].kill()
		} else {
			p.members[victim].signal(syscall.SIGSTOP)
		}
		active = 1 - victim
		if isBrief {
			// The stopped member returns at the first frame of the takeover.
			p.lines[0].awaitDriver(t, active, 1)
		} else {
			p.lines[0].awaitDriver(t, active, 8)
			awaitAnswer(p.members[active], "/status", func(s api.Status) bool { return s.Online && s.Pair.Other.State == api.MemberAbsent })
			p.requireUnchanged(active)
		}
		if isKill {
			p.start(victim)
		} else {
			p.members[victim].signal(syscall.SIGCONT)
		}
		p.requireWhole(active)
	}
	assertNoFailure(t, p.members[active])
	assert.Contains(t, p.members[active].command("abnormal"), "welding")
	t.Logf("the longest silence was %v, and the longest contest %v", p.lines[0].record().longestSilence, p.lines[0].record().longestContest)

	// The pair still does its work.
	p.members[1-active].command("inhibit", "--off", "1203")
	testkit.Await(t, "relay 2 to trip", func() (tripped bool) {
		p.relays.do(func() { tripped = p.card.Count(2, testkit.Tripped) == 1 })
		return tripped
	})
}

func TestInteropPairSwitchesOverAndOutlastsCuts(t *testing.T) {
	p := newBurningPlant(t)
	a, b := &p.members[memberA], &p.members[memberB]
	for i, asked := range []int{memberA, memberA, memberB, memberB} {
		active := 1 - i%2
		assert.Contains(t, p.members[asked].command("switchover"), []string{"(default active)", "(default standby)"}[active]+" is now active")
		p.requireWhole(active)
	}
	assert.Equal(t, 4, strings.Count(a.request(http.MethodGet, "/api/v1/journal?kind=action"), `"request: switchover"`))
	assert.Regexp(t, `Pair: this is .* \(default standby\), which is standby; .* \(default active\) is active`, b.command("status"))

	a.stop(syscall.SIGTERM)
	assert.Contains(t, a.String(), "handing over before stopping")
	assert.NotContains(t, a.String(), "all the same")
	p.start(memberA)
	p.requireWhole(memberB)
	t.Logf("the longest silence in five handovers was %v", p.lines[0].record().longestSilence)
	assert.Less(t, p.lines[0].record().longestSilence, time.Second, "that is the silence of a takeover")

	refusal := func(s *server) string {
		out, err := exec.Command(binary, "switchover", "--http", s.address).CombinedOutput()
		require.Error(t, err, "%s", out)
		return string(out)
	}
	for _, network := range p.networks {
		network.Cut()
	}
	awaitAnswer(*a, "/status", func(s api.Status) bool { return !s.Online && s.Pair.Other.State == api.MemberAbsent })
	awaitAnswer(*b, "/status", func(s api.Status) bool { return s.Online && !s.Pair.Ready })
	assert.Contains(t, refusal(b), "the switchover is refused")
	assert.NotContains(t, a.request(http.MethodGet, "/api/v1/devices"), "NORMAL")
	p.lines[0].awaitDriver(t, memberB, 80)
	for _, network := range p.networks {
		network.Mend()
	}
	p.requireWhole(memberB)

	p.lines[1].Unplug(memberA, true)
	a.shows("does not hear port 1", "status")
	assert.Contains(t, refusal(a), "port 1")
	p.lines[1].Unplug(memberA, false)
	p.requireWhole(memberB)
	assertNoFailure(t, *a)

	p.lines[0].Unplug(memberB, true)
	p.lines[0].awaitDriver(t, memberA, 8)
}

func TestInteropSlavePairWithNetworkPorts(t *testing.T) {
	uplink, downlink := newSharedLine(t), newSharedLine(t)
	called, listens := testkit.FreeAddress(t), [2]string{testkit.FreeAddress(t), testkit.FreeAddress(t)}
	onLine := newField(t, downlink.Paths[farEnd], []messages.Address{0x1201})
	behindServer := newField(t, "listen://"+called, []messages.Address{0x1202})
	p := startPair(t, slaveKeys, func(member int) []string {
		return []string{uplink.Paths[member], downlink.Paths[member], "tcp://" + called, "listen://" + listens[member]}
	})
	master := serve(t, "run", "-c", tempFile(t, "hubd.toml", fmt.Sprintf("[[port]]\npath = %q\nlatency = \"300ms\"\n", uplink.Paths[farEnd])))
	master.shows("is NORMAL", "status", "1201")
	master.shows("is NORMAL", "status", "1202")
	onLine.light(0)
	master.shows("is ALARM-NOTACK", "status", "1201")
	master.command("ack", "1201")
	downlink.forget()

	isOpen := func(member int) bool {
		conn, err := net.Dial("tcp", listens[member])
		return err == nil && conn.Close() == nil
	}
	requireActive := func(active int) {
		t.Helper()
		p.awaitReadyOnLink(active)
		downlink.awaitDriver(t, active, 10)
		testkit.Await(t, "only the active member to listen", func() bool { return isOpen(active) && !isOpen(1-active) })
		assert.Contains(t, master.command("status", "1201"), "is ALARM-ACK")
		assert.Contains(t, master.command("status", "1202"), "is NORMAL")
		assertNoFailure(t, master)
	}
	requireActive(memberA)
	assert.Contains(t, output(t, binary, "switchover", "-c", p.configs[memberA]), "(default standby) is now active")
	requireActive(memberB)
	assert.Contains(t, output(t, binary, "switchover", "-c", p.configs[memberA]), "(default active) is now active")
	requireActive(memberA)

	p.members[memberA].kill()
	downlink.awaitDriver(t, memberB, 10)
	p.start(memberA)
	requireActive(memberB)

	for _, network := range p.networks {
		network.Cut()
	}
	p.members[memberA].await("lost the other member")
	downlink.awaitDriver(t, memberB, 20)
	assert.False(t, isOpen(memberA))
	p.members[memberB].kill()
	downlink.awaitDriver(t, memberA, 10)
	behindServer.light(0)
	master.shows("is ALARM-NOTACK", "status", "1202")
	assertNoFailure(t, master)
	assert.Zero(t, downlink.record().resets)
	assert.Less(t, downlink.record().longestContest, time.Second)
}

func TestInteropConsoleOfAPair(t *testing.T) {
	line := newSharedLine(t)
	newField(t, line.Paths[farEnd], []messages.Address{0x1201})
	p := startPair(t, "", func(member int) []string { return []string{line.Paths[member]} })
	p.awaitReady(memberA)
	b := browse(t, p.members[memberB])
	b.sees("#notes", "Default standby: standby, default active is active")
	b.click("Pair")
	b.sees("main", "ready to take over")
	b.shoot("pair")
	b.click("Switch over")
	b.clickIn("dialog", "Switch over")
	b.sees("#toast", "(default standby) is now active")
	b.sees("#notes", "Default standby: active")
	line.awaitDriver(t, memberB, 3)

	p.members[memberA].kill()
	b.sees("main", "Absent")
	b.sees("#notices", "The default active member has failed")
	b.click("Switch over")
	b.clickIn("dialog", "Switch over")
	b.sees("dialog", "The switchover is refused")
	b.shoot("pair-refused")
}

func TestInteropStandbyIsReadyForSystemdAndFeedsItsWatchdog(t *testing.T) {
	line := newSharedLine(t)
	newField(t, line.Paths[farEnd], []messages.Address{0x1201})
	p := startPair(t, "", func(member int) []string { return []string{line.Paths[member]} })
	p.members[memberB].kill()
	line.awaitDriver(t, memberA, 3)
	socket := filepath.Join(t.TempDir(), "s")
	systemd, err := net.ListenPacket("unixgram", socket)
	require.NoError(t, err)
	defer systemd.Close()
	startProgram(t, "env", "NOTIFY_SOCKET="+socket, "WATCHDOG_USEC=400000", binary, "run", "-c", p.configs[memberB], "--http", p.members[memberB].address)
	p.awaitReady(memberA)
	require.NoError(t, systemd.SetReadDeadline(time.Now().Add(testkit.Patience)))
	told, message := map[string]int{}, make([]byte, 1024)
	for told["WATCHDOG=1"] < 30 {
		n, _, err := systemd.ReadFrom(message)
		require.NoError(t, err)
		told[string(message[:n])]++
	}
	assert.Equal(t, 1, told["READY=1"])
}

// A record of the wire that missed what a pair must not do would pass every test.
func TestInteropRecordOfTheWireShowsResetsAndContests(t *testing.T) {
	line := newSharedLine(t)
	var ports [2]*os.File
	for member := range ports {
		var err error
		ports[member], err = os.OpenFile(line.Paths[member], os.O_WRONLY|syscall.O_NOCTTY, 0)
		require.NoError(t, err)
		t.Cleanup(func() { _ = ports[member].Close() })
	}
	testkit.Await(t, "resets and a contest", func() bool {
		for _, port := range ports {
			_, err := port.Write(testkit.Wire(testkit.Healthy, 0x1201, 0x6001, messages.ControllerReset))
			require.NoError(t, err)
		}
		seen := line.record()
		return seen.resets > 0 && seen.longestContest > time.Second
	})
}
