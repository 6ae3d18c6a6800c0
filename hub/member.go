package hub

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/crc16"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/dual"
	"github.com/comm485/comm485/hub/internal/handover"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// maxInbox bounds the messages from the other member that wait for a Tick. Past it the oldest is dropped, as a link might drop it.
const maxInbox = 64

// MemberConfig is the settings from which [NewMember] makes one member of a dual hub.
type MemberConfig struct {
	// Config is the same in both members, but for Seed and Memory.
	Config
	// Default is [messages.DualActive] in one member, and [messages.DualStandby] in the other.
	Default messages.DualMode
	// Private has the numbers of the ports that the members do not share, such as network ports, which only the active member opens.
	Private []int
	// Release names the program's version. Its CRC is the ROM CRC of CAM_INFO.
	Release string
	// Settings has a line "name=value" for anything else that must be the same in both members.
	Settings string
	// Send passes a message to the other member's [Member.ReceivePeer]. It must neither block nor call the member.
	// It may lose messages, but must not reorder them.
	Send func(PeerMessage)
}

// Check returns an error if a field is out of range, or the members would share no line.
func (c MemberConfig) Check() error {
	if err := c.Config.Check(); err != nil {
		return err
	}
	if c.Default != messages.DualActive && c.Default != messages.DualStandby {
		return errors.New("a member of a dual hub is the default active or the default standby")
	}
	if i := slices.IndexFunc(c.Private, func(port int) bool { return port < 0 || port >= len(c.Ports) }); i >= 0 {
		return fmt.Errorf("there is no port %d", c.Private[i])
	}
	for port := range c.Ports {
		if c.isShared(port) {
			return nil
		}
	}
	return errors.New("a dual hub needs at least one serial line that both members are on, since the lines decide which is active")
}

func (c MemberConfig) isShared(port int) bool { return !slices.Contains(c.Private, port) }

// Member is one of two machines that are one hub (§4.2.25). Each has its own adapters on the same lines. The active member
// is a [Hub]. The standby sends nothing, keeps a copy of the active's state, and takes over with no new discovery.
//
// It reports [RoleChanged], [PairChanged] and [Reconciled], and while it is active all that a Hub reports. It is a [bus.Node],
// and its methods are not safe for concurrent use.
type Member struct {
	config MemberConfig
	hub    *Hub
	random *rand.Rand
	// introduction is what this member tells the other of itself.
	introduction *handover.Introduction
	// behind is why the station's files are out of step, or empty.
	behind string
	run
}

// run is all that a power cycle wipes.
type run struct {
	out     bus.Output
	now     bus.Time
	arbiter *dual.Arbiter
	inbox   []handover.Message
	other   otherMember
	// A member has a standby while it stands by, and otherwise a sender.
	standby *standby
	sender  *handover.Sender
	// merged is the last claim of the other member's that this one has merged, and unmerged is one that waits, or nil.
	merged   handover.Revision
	unmerged *unmerged
	// cause is why the member last began or ceased to stand by, and announced is the last RoleChanged.
	cause     dual.Cause
	announced RoleChanged
	health    health
	// connectBy has the private ports that the hub waits for after a takeover, and until when.
	connectBy map[int]bus.Time
}

// NewMember returns a member that waits to be started.
func NewMember(config MemberConfig) (*Member, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	if config.Send == nil {
		return nil, errors.New("a member of a dual hub needs a way to send to the other")
	}
	h, err := New(config.Config)
	if err != nil {
		return nil, err
	}
	config.Config, config.Private = h.config, slices.Clone(config.Private)
	h.self.SetDual(self.Dual{Default: config.Default, ROM: romCRC(config.Release)})
	m := &Member{config: config, hub: h, random: rand.New(rand.NewPCG(config.Seed, uint64(config.Default)))}
	m.introduction = &handover.Introduction{Release: config.Release, Settings: config.describe()}
	return m, nil
}

// romCRC is never zero, which would say that the hub is single (§4.2.25).
func romCRC(release string) uint16 { return cmp.Or(crc16.Checksum([]byte("hubd "+release)), 1) }

// Hub returns the member's hub. Its methods tell the truth only while the member is active, and only the member may drive it.
func (m *Member) Hub() *Hub { return m.hub }

// Start implements [bus.Node]. The member starts as a standby, and listens.
func (m *Member) Start(now bus.Time, out bus.Output) {
	settings := dual.Config{DefaultActive: m.config.Default == messages.DualActive, Slave: m.hub.self.Role().HasParent(), Random: m.random.Uint64()}
	for port, timing := range m.config.Ports {
		settings.Lines = append(settings.Lines, dual.LineConfig{Shared: m.config.isShared(port), Timing: timing})
	}
	m.run = run{out: out, now: now, arbiter: dual.New(now, settings), health: health{wellAt: now}, connectBy: map[int]bus.Time{}}
	m.hub.pair = m.arbiter
	m.hub.Start(now, gatedOutput{out, m})
	m.standBy(m.hub.carry(), unknown)
	m.standby.digest = cmp.Or(m.standby.state.Digest(), 1)
	m.holdAsStandby()
}

// gatedOutput is the driver's output as the member's hub gets it. Nothing reaches a line unless the member's role allows it.
type gatedOutput struct {
	bus.Output
	member *Member
}

// Transmit implements [bus.Output].
func (o gatedOutput) Transmit(port int, data []byte) {
	if o.member.arbiter.Role().Sends() {
		o.Output.Transmit(port, data)
	}
}

// Report passes on only what concerns the member's own disk, while it stands by.
func (o gatedOutput) Report(event bus.Event) {
	switch event.(type) {
	case bus.StorageFailed, bus.Readdressed, ListLoaded:
	default:
		if o.member.arbiter.Role() == dual.Standby {
			return
		}
	}
	o.Output.Report(event)
}

// wake begins each call from the driver.
func (m *Member) wake(now bus.Time) {
	m.now = now
	if stalled := m.arbiter.Wake(now); !stalled {
		return
	}
	m.health.runningSince, m.health.wellAt = now, now
	if m.standby != nil {
		m.standby.blindAt = now
	}
}

// Receive implements [bus.Node].
func (m *Member) Receive(now bus.Time, port int, data []byte) {
	m.wake(now)
	if m.standby == nil {
		m.hub.Receive(now, port, data)
	} else if m.config.isShared(port) {
		m.listen(port, data)
	}
}

// Deadline implements [bus.Node].
func (m *Member) Deadline() bus.Time {
	switch at := m.arbiter.Deadline(); {
	case len(m.inbox) > 0:
		return m.now
	case m.arbiter.Role().Sends():
		return min(at, m.hub.Deadline(), m.updateDue())
	case m.standby != nil:
		return min(at, m.hub.site.Deadline())
	default:
		return at
	}
}

// Tick implements [bus.Node]. The role is decided before the hub may send.
func (m *Member) Tick(now bus.Time) {
	m.wake(now)
	conferring := len(m.inbox) > 0 || now >= m.arbiter.Deadline()
	if conferring {
		m.hub.now = now
		m.readInbox()
		m.decide()
	}
	switch {
	case m.arbiter.Role().Sends():
		m.hub.Tick(now)
	case m.standby != nil:
		m.tickStandby()
	}
	if conferring || now >= m.updateDue() {
		m.tell(nil)
	}
}

// Lookahead implements [bus.Eager].
func (m *Member) Lookahead(port int) int {
	if m.standby != nil {
		return frame.MaxWire
	}
	return m.hub.Lookahead(port)
}

// Reconnected implements [bus.LineWatcher].
func (m *Member) Reconnected(now bus.Time, port int) {
	m.wake(now)
	if opened := m.releasePort(port); !opened && m.standby == nil {
		m.hub.Reconnected(now, port)
	}
}

// FramingErrors implements [bus.LineWatcher].
func (m *Member) FramingErrors(port, count int) { m.hub.FramingErrors(port, count) }

// SetLineUp tells a started member whether a port's adapter is there. Each is taken to be, until it is said not to be.
func (m *Member) SetLineUp(port int, up bool) {
	if m.arbiter != nil && port >= 0 && port < len(m.config.Ports) {
		m.arbiter.SetLineUp(port, up)
	}
}

// SetBehind says why the data that the program keeps above the hub is out of step with the other member's. An empty reason says that it is in step.
func (m *Member) SetBehind(reason string) { m.behind = reason }
