package site

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

const (
	inhibitsRecord = "inhibits"
	// saveAgain is how soon inhibits that the disk has refused are offered to it again.
	saveAgain = 30 * time.Second
)

// inhibits is the inhibited devices. On the disk it is their addresses, as little-endian words.
type inhibits map[messages.Address]bool

func parseInhibits(data []byte) inhibits {
	parsed := inhibits{}
	for ; len(data) >= 2; data = data[2:] {
		parsed[messages.Address(binary.LittleEndian.Uint16(data))] = true
	}
	return parsed
}

func (i inhibits) encode() []byte {
	data := []byte{}
	for _, address := range slices.Sorted(maps.Keys(i)) {
		if i[address] {
			data = binary.LittleEndian.AppendUint16(data, uint16(address))
		}
	}
	return data
}

// overlaid returns the inhibits as they are once a list has set or lifted those of its own devices.
func (i inhibits) overlaid(list *devlist.List) inhibits {
	merged := maps.Clone(i)
	for _, d := range list.Devices {
		merged[d.Address] = d.Inhibited
	}
	return merged
}

// Inhibited reports whether a device is to be inhibited.
func (s *Store) Inhibited(address messages.Address) bool { return s.inhibits[address] }

// AllInhibited returns the devices that are to be inhibited, in order.
func (s *Store) AllInhibited() []messages.Address {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.inhibits)), func(a messages.Address) bool { return !s.inhibits[a] })
}

// StoreInhibit sets or lifts an inhibit. It emits [effect.InhibitStored] only
// once that is on the disk, or a warning says that the disk has refused it.
func (s *Store) StoreInhibit(now bus.Time, address messages.Address, on bool) {
	s.inhibits[address] = on
	s.saveInhibits(now, func() {
		if s.inhibits[address] == on { // otherwise a newer command has taken this one's place
			s.effects.Emit(effect.InhibitStored{Device: address, On: on})
		}
	})
}

func (s *Store) saveInhibits(now bus.Time, then func()) {
	s.keeper.Store(now, bus.Records{inhibitsRecord: s.inhibits.encode()}, func(now bus.Time, err error) {
		then()
		if err != nil {
			s.retryAt = min(s.retryAt, now+saveAgain)
		}
	})
}
