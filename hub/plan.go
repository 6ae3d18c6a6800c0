package hub

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

const (
	listRecord     = "device-list"
	inhibitsRecord = "inhibits"
	// saveAgain is how soon inhibits that the disk refused are offered to it again.
	saveAgain = 30 * time.Second
)

// plan is what the master hub has been told of the site.
type plan struct {
	// list is the master device list as it came.
	list []byte
	// inhibits has unlisted devices too, and so it and not the list's bits is the truth.
	inhibits inhibits
	retryAt  bus.Time
}

type inhibits map[messages.Address]bool

func (i inhibits) record() []byte {
	data := []byte{}
	for _, address := range slices.Sorted(maps.Keys(i)) {
		if i[address] {
			data = binary.LittleEndian.AppendUint16(data, uint16(address))
		}
	}
	return data
}

func (i inhibits) overlaid(list *devlist.List) inhibits {
	merged := maps.Clone(i)
	for _, d := range list.Devices {
		merged[d.Address] = d.Inhibited
	}
	return merged
}

func parseList(data []byte) (*devlist.List, error) {
	list, err := devlist.Parse(data)
	if err == nil {
		err = list.Check()
	}
	if err != nil {
		return nil, fmt.Errorf("the device list is refused: %w", err)
	}
	return list, nil
}

func (h *Hub) loadPlan() {
	if h.plan.inhibits = (inhibits{}); !h.isMaster() {
		return
	}
	for data := h.keeper.Get(inhibitsRecord); len(data) >= 2; data = data[2:] {
		h.plan.inhibits[messages.Address(binary.LittleEndian.Uint16(data))] = true
	}
	h.self.inhibited = h.plan.inhibits[h.Address()]
	if data := h.keeper.Get(listRecord); data == nil {
		h.expect(&devlist.List{})
	} else if list, err := parseList(data); err != nil {
		h.out.Report(bus.StorageFailed{Err: err})
	} else {
		h.useList(data, list)
	}
}

// object returns a stored data object, or nil. The list shows the inhibits of the moment (appendix C).
func (h *Hub) object(subtype messages.Subtype) []byte {
	if subtype != messages.SubtypeDeviceList || h.plan.list == nil {
		return nil
	}
	return devlist.WithInhibits(h.plan.list, func(a messages.Address) bool { return h.plan.inhibits[a] })
}

// SetDeviceList gives a started master hub its device list, as a transfer
// would. The list takes effect once it is stored.
func (h *Hub) SetDeviceList(list *devlist.List) error {
	if !h.isMaster() || h.keeper == nil {
		return errors.New("only a master hub that has been started takes a device list")
	}
	data, err := list.Bytes()
	if err != nil {
		return err
	}
	return h.storeList(data, func(bool) {})
}

func (h *Hub) storeList(data []byte, done func(stored bool)) error {
	list, err := parseList(data)
	if err != nil {
		return err
	}
	h.store(bus.Records{listRecord: data, inhibitsRecord: h.plan.inhibits.overlaid(list).record()}, func(err error) {
		if err == nil {
			h.plan.inhibits = h.plan.inhibits.overlaid(list)
			h.saveInhibits(func() {}) // a SUPPRESS that came meanwhile was saved without the list's
			h.useList(data, list)
		}
		done(err == nil)
	})
	return nil
}

func (h *Hub) useList(data []byte, list *devlist.List) {
	h.plan.list, h.video.wiring = data, list.Wiring()
	h.out.Report(ListLoaded{Devices: len(list.Devices), Made: list.Header.TimeStamp})
	h.expect(list)
	for _, listed := range list.Devices {
		if d, on := h.find(listed.Address), h.plan.inhibits[listed.Address]; d != nil && d.inhibited != on {
			h.inhibit(d, on)
		}
	}
	h.arrangeVotes(list)
	if h.phase == active {
		h.reportMissing()
	}
}

// expect gives a record to each listed device and each relay card in use, so that displays see it as INACTIVE until it is found.
func (h *Hub) expect(list *devlist.List) {
	for _, d := range h.devices {
		d.expected = false
	}
	addresses := []messages.Address{h.config.Watchdog.Card}
	for _, d := range list.Devices {
		addresses = append(addresses, d.Address, d.Relay.Card)
	}
	for _, address := range addresses {
		if address == 0 || address == h.Address() {
			continue
		}
		if d := h.enrol(address, h.ports[0]); d != nil {
			d.expected = true
			h.publish(d, false)
		}
	}
	h.devices = slices.DeleteFunc(h.devices, func(d *device) bool {
		gone := !d.expected && !d.found()
		if gone {
			delete(h.byAddr, d.address())
		}
		return gone
	})
}

// Missing returns the listed devices that have not been found. It leaves out displays, which come and go.
func (h *Hub) Missing() (missing Missing) {
	for _, d := range h.devices {
		if !d.found() && d.address().Class() != messages.ClassDisplay {
			missing = append(missing, d.address())
		}
	}
	slices.Sort(missing)
	return missing
}

func (h *Hub) reportMissing() {
	for _, d := range h.devices {
		if !d.found() && !d.missed {
			d.missed = true
			h.alertAll(d)
		}
	}
	if missing := h.Missing(); len(missing) > 0 {
		h.out.Report(missing)
		h.warn(messages.WarnMissing)
	}
}

// storeInhibit shows an inhibit only once it is on the disk, or the disk has been warned of.
func (h *Hub) storeInhibit(d *device, on bool) {
	h.plan.inhibits[d.address()] = on
	h.saveInhibits(func() {
		if h.plan.inhibits[d.address()] == on { // or something newer has taken its place
			h.inhibit(d, on)
		}
	})
}

func (h *Hub) saveInhibits(then func()) {
	h.store(bus.Records{inhibitsRecord: h.plan.inhibits.record()}, func(err error) {
		if then(); err != nil && h.now >= h.plan.retryAt {
			h.plan.retryAt = h.now + saveAgain
			h.timers.add(h.plan.retryAt, func() { h.saveInhibits(func() {}) })
		}
	})
}
