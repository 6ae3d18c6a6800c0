package hub_test

import (
	"flag"
	"image"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/transfer"
)

const (
	ms      = time.Millisecond
	second  = time.Second
	healthy = testkit.Healthy

	normal   = messages.Normal
	failure  = messages.Failure
	inactive = messages.Inactive
	alarm    = messages.AlarmNotAck
	alarmAck = messages.AlarmAck
)

var (
	moreSeeds = flag.Int("seeds", 0, "run each test that loops over seeds with this many")
	everySeed = flag.Bool("every-seed", false, "run all of each test's seeds, as .ci/run does, and not a quarter")
)

// seeds returns how many of its seeds a test tries, which the flags decide.
func seeds(all int) uint64 {
	switch {
	case *moreSeeds > 0:
		return uint64(*moreSeeds)
	case *everySeed:
		return uint64(all)
	case testing.Short():
		return uint64(max(all/10, 1))
	}
	return uint64(max(all/4, 1))
}

// rig is a simulated network for a test. It has a master hub with a display on
// port 0, and keeps every event.
type rig struct {
	*sim.Network
	t       *testing.T
	master  sim.Hub
	display sim.Display
	events  []sim.Event
}

// observe returns a rig around any network. The caller sets its master and display.
func observe(t *testing.T, network *sim.Network) *rig {
	r := &rig{Network: network, t: t}
	network.Observe(func(e sim.Event) { r.events = append(r.events, e) })
	return r
}

func newRig(t *testing.T, seed uint64) *rig { return newRigWith(t, seed, hub.Config{}) }

func newRigWith(t *testing.T, seed uint64, config hub.Config) *rig {
	r := observe(t, sim.New(seed))
	config.Ports = make([]bus.Timing, 8)
	r.master, r.display = r.AddHubWith(config), r.AddDisplay(0x3001)
	r.Connect(r.master.Port(0), r.display.Port(0))
	return r
}

// join puts two ports on one cable.
func (r *rig) join(upper, lower *sim.Port) {
	if upper.Cable() == nil {
		r.Connect(upper)
	}
	upper.Cable().Plug(lower)
}

func (r *rig) camera(address messages.Address, on *sim.Port) sim.Camera {
	camera := r.AddCamera(address)
	r.join(on, camera.Port(0))
	return camera
}

func (r *rig) slave(address messages.Address, on *sim.Port) sim.Hub {
	slave := r.AddHub(address, 8)
	r.join(on, slave.Port(0))
	return slave
}

func (r *rig) peer(address messages.Address, on *sim.Port) *testkit.Peer {
	peer := &testkit.Peer{}
	r.join(on, r.Add(address, peer, bus.Timing{}).Port(0))
	return peer
}

// start runs until discovery has ended and the display has every status.
func (r *rig) start() {
	r.t.Helper()
	require.True(r.t, r.RunUntil(30*second, r.master.Active), "the master never went active")
	r.Run(2 * second)
}

func (r *rig) displayedStatus(device messages.Address) messages.Status {
	status, _ := r.display.Status(device)
	return status
}

// await runs until the display shows a status, and fails the test if that takes longer than limit.
func (r *rig) await(device messages.Address, want messages.Status, limit time.Duration) {
	r.t.Helper()
	r.RunUntil(limit, func() bool { status, known := r.display.Status(device); return known && status == want })
	require.Equal(r.t, want.String(), r.displayedStatus(device).String(), "%v at %v", device, r.Now())
}

// statusHistory returns every status that the display has shown for a device, in order.
func (r *rig) statusHistory(device messages.Address) (statuses []messages.Status) {
	for _, e := range r.events {
		if alert, ok := e.Event.(devices.Alert); ok && e.Source == r.display.Address() && alert.Device == device {
			statuses = append(statuses, alert.Status)
		}
	}
	return statuses
}

func (r *rig) requireNoFailure() {
	r.t.Helper()
	for _, changed := range eventsOf[hub.StatusChanged](r, messages.MasterHub) {
		require.NotEqual(r.t, failure, changed.Status.Base(), "%v", changed)
	}
}

// ask makes a request from the display and returns the reply.
func (r *rig) ask(to messages.Address, request messages.Message) (reply messages.Message, err error) {
	r.t.Helper()
	done := false
	r.display.Call(bus.Call{To: to, Message: request, Done: func(p messages.Packet, e error) { reply, err, done = p.Message, e, true }})
	require.True(r.t, r.RunUntil(30*second, func() bool { return done }))
	return reply, err
}

func (r *rig) mustAsk(to messages.Address, request messages.Message) messages.Message {
	r.t.Helper()
	reply, err := r.ask(to, request)
	require.NoError(r.t, err)
	return reply
}

// readWarning asks a device for the code of its oldest warning.
func (r *rig) readWarning(of messages.Address) messages.Warning {
	r.t.Helper()
	ack, _ := r.mustAsk(of, messages.WarningRequest).(messages.Ack)
	return messages.Warning(ack.Info)
}

// recordFrames collects the frames that are sent from now on.
func (r *rig) recordFrames() *[]sim.Frame {
	var frames []sim.Frame
	r.Watch(func(f sim.Frame) { frames = append(frames, f) })
	return &frames
}

// framesOf returns the frames of one type that a port sent, or that any port sent if from is nil.
func framesOf(frames *[]sim.Frame, from *sim.Port, kind messages.Type) []sim.Frame {
	return slices.DeleteFunc(slices.Clone(*frames), func(f sim.Frame) bool {
		return from != nil && f.Port != from || f.Packet.Message.Type() != kind
	})
}

// eventsOf returns the events of one type from a source, or from all if that is zero.
func eventsOf[E bus.Event](r *rig, source messages.Address) (events []E) {
	for _, e := range r.events {
		if event, ok := e.Event.(E); ok && (source == 0 || e.Source == source) {
			events = append(events, event)
		}
	}
	return events
}

// recordUnexpectedCollisions collects collisions from now on. It leaves out those
// that the protocol allows: after RU_THERE, and on a display's line.
func (r *rig) recordUnexpectedCollisions() *[]sim.Event {
	var collisions []sim.Event
	windowUntil, ofDisplay := map[*sim.Cable]time.Duration{}, map[*sim.Cable]bool{}
	for _, node := range r.Nodes() {
		if node.Name().Class() == messages.ClassDisplay {
			ofDisplay[node.Port(0).Cable()] = true
		}
	}
	r.Watch(func(f sim.Frame) {
		if f.Packet.Message == messages.RUThere {
			windowUntil[f.Port.Cable()] = f.End + 165*ms
		}
	})
	r.Observe(func(e sim.Event) {
		if c, ok := e.Event.(sim.Collision); ok && e.At > windowUntil[c.Cable] && !ofDisplay[c.Cable] {
			collisions = append(collisions, e)
		}
	})
	return &collisions
}

// loseNext loses the next count frames that pick chooses. The result counts down to zero.
func loseNext(cable *sim.Cable, count int, pick func(messages.Packet) bool) (left *int) {
	cable.Lose(func(p messages.Packet) bool {
		if count == 0 || !pick(p) {
			return false
		}
		count--
		return true
	})
	return &count
}

func ofType(kind messages.Type) func(messages.Packet) bool {
	return func(p messages.Packet) bool { return p.Message.Type() == kind }
}

// flicker raises an alarm that the camera shows in a single poll.
func flicker(camera sim.Camera) {
	camera.SetFlame(true)
	camera.SetFlame(false)
	camera.ClearLatch()
}

func powerCycle(node *sim.Node) {
	node.PowerOff()
	node.PowerOn()
}

// read runs a transfer from a device to its end.
func (r *rig) read(from messages.Address, subtype messages.Subtype) (data []byte, err error) {
	r.t.Helper()
	done := false
	r.display.Read(transfer.Read{From: from, Subtype: subtype, Done: func(d []byte, e error) { data, err, done = d, e, true }})
	require.True(r.t, r.RunUntil(5*time.Minute, func() bool { return done }))
	return data, err
}

// write runs a transfer to one device to its end.
func (r *rig) write(to messages.Address, purpose messages.Purpose, data []byte) error {
	r.t.Helper()
	return r.writeAll(purpose, data, to)[0].Err
}

func (r *rig) writeAll(purpose messages.Purpose, data []byte, to ...messages.Address) (results []transfer.Result) {
	r.t.Helper()
	r.display.Write(transfer.Write{To: to, Purpose: purpose, Data: data, Done: func(all []transfer.Result) { results = all }})
	require.True(r.t, r.RunUntil(time.Hour, func() bool { return results != nil }))
	return results
}

// configure changes settings as a display would, by pairs of name and value.
func (r *rig) configure(device messages.Address, pairs ...string) {
	r.t.Helper()
	thresh, _ := r.mustAsk(device, messages.CamThreshRequest).(messages.CamThresh)
	settings, err := thresh.Settings()
	require.NoError(r.t, err)
	for pair := range slices.Chunk(pairs, 2) {
		require.NoError(r.t, messages.SetField(settings, pair[0], pair[1]))
	}
	r.mustAsk(device, messages.EncodeSettings(settings))
	r.Run(200 * ms)
}

// importList writes a master device list from the display, and returns its bytes.
func (r *rig) importList(devices ...devlist.Device) []byte {
	r.t.Helper()
	data, err := devlist.New(0, devices...).Bytes()
	require.NoError(r.t, err)
	require.NoError(r.t, r.write(0x6001, messages.PurposeDeviceList, data))
	return data
}

func mask(t *testing.T, camera sim.Camera) { require.NoError(t, camera.SetMask(cornerMask())) }

// cornerMask hides one pixel of a camera's view.
func cornerMask() image.Image {
	corner := image.NewGray(image.Rect(0, 0, 352, 288))
	corner.Pix[0] = 0xFF
	return corner
}
