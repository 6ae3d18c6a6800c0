package modbus

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// packedMap has a few bits for each device and zone. It keeps nothing for a client, so all clients read the same.
type packedMap struct {
	alarms  *register.Service
	layout  *Layout
	started time.Time
	seat    gateway.Seat
	log     *slog.Logger

	mu sync.Mutex
	// image has the registers as of the register's version. It is replaced and never changed.
	image   *image
	version uint64
	// gaps are those of the layout that were last logged.
	gaps []string
}

// image is the packed map at one moment, apart from the heartbeat.
type image [packedSize]uint16

func (im *image) isValid() bool { return im[siteRegister]>>validBit == 1 }

// current returns the present image. It is built again only after a change, since a PLC polls far more often.
func (m *packedMap) current() *image {
	m.mu.Lock()
	defer m.mu.Unlock()
	// Once the station has been ready, the map stays valid until the hub is lost. A new device, whose status is not yet
	// known, must not put the whole site in fault.
	ready := m.image != nil && m.image.isValid() || m.alarms.Station().Ready()
	if m.image != nil && m.image.isValid() == ready && m.alarms.Changes(m.version).Version == m.version {
		return m.image
	}
	snapshot := m.alarms.Snapshot()
	m.image, m.version = m.layout.draw(snapshot, ready && snapshot.Online), snapshot.Version
	if m.image.isValid() && m.log != nil {
		m.logGaps(snapshot.Devices)
	}
	return m.image
}

func (m *packedMap) logGaps(devices []register.Device) {
	plain := make([]station.Device, len(devices))
	for i, d := range devices {
		plain[i] = d.Device
	}
	gaps := m.layout.Gaps(plain)
	for _, gap := range gaps {
		if !slices.Contains(m.gaps, gap) {
			m.log.Warn("Modbus: " + gap)
		}
	}
	m.gaps = gaps
}

// signals has a bit for each signal that is on.
type signals uint16

func (s signals) with(which signal, on bool) signals { return s | signals(bit(on))<<which }

func (s signals) has(which signal) bool { return s>>which&1 == 1 }

// isLatched reports whether a record turns the alarm bit on. An alarm that has ended does so until it is acknowledged,
// because a PLC could not otherwise tell a brief fire from any other unacknowledged record.
func isLatched(r alarm.Record) bool {
	return r.IsAlarm() || r.Kind == alarm.Alarm && !r.Inhibited && !r.Acknowledged()
}

// draw returns the image of a snapshot. Unless it is valid, every fault bit is on.
func (l *Layout) draw(snapshot register.Snapshot, valid bool) *image {
	// Records come apart from devices, because a device that has been forgotten may have left one.
	devices, alarms, lost := map[messages.Address]signals{}, 0, 0
	for _, r := range snapshot.Records {
		devices[r.Address] = devices[r.Address].with(alarmSignal, isLatched(r)).with(unacknowledgedSignal, !r.Acknowledged())
		alarms += int(bit(isLatched(r)))
		lost += int(bit(r.IsAlarm() && r.Condition == alarm.Lost))
	}
	present, zoneOf, zones, unplaced := map[messages.Address]bool{}, map[messages.Address]int{}, map[int]signals{otherZone: 0}, 0
	for _, d := range snapshot.Devices {
		devices[d.Address] = devices[d.Address].with(faultSignal, showsFault(d.Device)).with(inhibitSignal, d.Status.Has(messages.Inhibited))
		present[d.Address], zoneOf[d.Address] = true, l.zoneOf(d.Zone)
		_, placed := l.positions[d.Address]
		unplaced += int(bit(!placed && d.Address.Class() != messages.ClassDisplay))
	}
	site := signals(0).with(faultSignal, !valid)
	for address, s := range devices {
		zones[zoneOf[address]] |= s
		site |= s
	}

	im, counts := &image{}, snapshot.Counts
	im[siteRegister] = uint16(site) | bit(counts.Warnings > 0)<<warningBit | bit(lost > 0)<<lostBit | bit(valid)<<validBit
	for i, count := range []int{alarms, counts.Faults, counts.Unacknowledged, counts.Warnings, counts.Inhibited, counts.Devices, lost} {
		im[countsRegister+i] = uint16(count)
	}
	im[unplacedRegister] = uint16(unplaced)
	for zone := range MaxZone + 1 {
		s, hasDevices := zones[zone]
		im.set(zonesRegister, zone, s.with(faultSignal, !valid || !hasDevices))
	}
	for position := range MaxPositions {
		var address messages.Address
		if position < len(l.addresses) {
			address = l.addresses[position]
		}
		im.set(devicesRegister, position, devices[address].with(faultSignal, !valid || !present[address]))
	}
	return im
}

func (im *image) set(firstRegister, position int, on signals) {
	for s := range signalCount {
		register, number := place(firstRegister, position, s)
		im[register] |= bit(on.has(s)) << number
	}
}

// read answers even while the hub is lost, because many PLCs keep their last values when they get an exception.
func (m *packedMap) read(table function, first, count int) ([]uint16, exception) {
	if !table.readsBits() && first+count > packedSize {
		return nil, illegalAddress
	}
	im := *m.current()
	im[activeRegister], im[memberRegister] = uint16(m.seat.Active), uint16(m.seat.This)
	if im.isValid() {
		im[heartbeatRegister] = uint16(1 + time.Since(m.started)/time.Second%0xFFFF)
	}
	if !table.readsBits() {
		return im[first : first+count], noException
	}
	values := make([]uint16, count)
	for i := range values {
		values[i] = im[(first+i)/16] >> ((first + i) % 16) & 1
	}
	return values, noException
}

// targets are what one request to write acknowledges.
type targets struct {
	all     bool
	zones   []int
	devices []messages.Address
}

// write checks the whole request before it acknowledges anything.
func (m *packedMap) write(ctx context.Context, table function, first int, values []uint16) exception {
	var t targets
	for i, value := range values {
		register := first + i
		if table.readsBits() {
			register, value = register/16, value<<(register%16)
			if register == ackDeviceRegister { // One bit of an address is no address.
				return illegalAddress
			}
		}
		if refusal := m.addTargets(&t, register, value); refusal != noException {
			return refusal
		}
	}
	if len(t.zones) > 0 {
		t.devices = append(t.devices, m.waitingIn(t.zones)...)
	}
	return acknowledge(ctx, m.alarms, t.devices, t.all)
}

// addTargets adds what a value in one register stands for.
func (m *packedMap) addTargets(t *targets, register int, value uint16) exception {
	switch register {
	case ackAllRegister:
		if value > 1 {
			return illegalValue
		}
		t.all = t.all || value == 1
		return noException
	case ackDeviceRegister:
		if address := messages.Address(value); address != 0 {
			if isAbsent(m.alarms, address) {
				return illegalValue
			}
			t.devices = append(t.devices, address)
		}
		return noException
	}
	for number := range 16 {
		zone, ofZone := positionAt(zonesRegister, register, number)
		position, ofDevice := positionAt(devicesRegister, register, number)
		isZone := register >= zonesRegister && zone <= MaxZone && ofZone == unacknowledgedSignal
		isDevice := register >= devicesRegister && register < packedSize && ofDevice == unacknowledgedSignal
		switch {
		case !isZone && !isDevice:
			return illegalAddress
		case value>>number&1 == 0:
		case isZone:
			t.zones = append(t.zones, zone)
		case position < len(m.layout.addresses):
			t.devices = append(t.devices, m.layout.addresses[position])
		}
	}
	return noException
}

// waitingIn returns the devices of these zones that have an unacknowledged record.
func (m *packedMap) waitingIn(zones []int) (devices []messages.Address) {
	for _, r := range m.alarms.Records() {
		d, _ := m.alarms.Station().Device(r.Address)
		if !r.Acknowledged() && slices.Contains(zones, m.layout.zoneOf(d.Zone)) {
			devices = append(devices, r.Address)
		}
	}
	return devices
}
