package devices

import (
	"errors"
	"maps"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/crc16"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// stored is the part of a device's state that survives a power cut, with the changes that are waiting to be written.
type stored struct {
	keeper *bus.Keeper
	// unsaved holds the records that were changed locally. The next Tick writes them.
	unsaved    bus.Records
	configured bool // unsaved includes the settings
	// offered holds settings that came from the network. They take effect only once they are stored.
	offered messages.Settings
	// thresh holds the settings in force, as CAMTHRESH carries them. It is zero in a display, which has no settings.
	thresh messages.CamThresh

	firmware    []byte
	firmwareCRC uint16
}

// dataModel is implemented by a model that sends and receives data by transfer.
type dataModel interface {
	// load reads the model's stored data at power-on.
	load()
	// object returns a stored data object, or nil.
	object(messages.Subtype) []byte
	// prepare, room and commit are the model's side of the methods of [transfer.Holder].
	prepare(subtype messages.Subtype, done func([]byte))
	room(messages.Purpose) int
	commit(now bus.Time, purpose messages.Purpose, data []byte, done func(stored bool))
}

// load opens the device's storage at power-on. Settings that Configure has given since are kept in place of the stored
// ones.
func (s *slave) load() {
	s.keeper = bus.NewKeeper(s.out, s.config.Memory, func(bus.Time) { s.Warn(messages.WarnStorage) })
	s.offered = nil
	if !s.configured {
		s.applySettings(s.keeper.Settings(s.address))
	}
	if m, ok := s.model.(dataModel); ok {
		m.load()
	}
}

// applySettings puts settings in force without storing them. It ignores nil.
func (s *slave) applySettings(settings messages.Settings) {
	if settings != nil {
		s.thresh = messages.EncodeSettings(settings)
		s.model.configure(settings)
	}
}

// Settings returns a copy of the device's settings, or nil if its class has none.
func (s *slave) Settings() messages.Settings {
	settings, _ := s.thresh.Settings()
	return settings
}

// Configure puts settings in force, as CAMTHRESH does, and stores them. To change only some, edit the copy that
// Settings returns.
func (s *slave) Configure(settings messages.Settings) error {
	if settings == nil {
		return errors.New("there are no settings")
	}
	own, err := messages.EncodeSettings(settings).SettingsFor(s.address)
	err = errors.Join(messages.CheckSettings(settings), err)
	if err == nil {
		s.changing()
		s.applySettings(own)
		s.save(bus.SettingsRecord(own))
		s.configured = true
	}
	return err
}

// Firmware returns the last update that the device took.
func (s *slave) Firmware() []byte { return s.firmware }

// save queues records for the next Tick to write, since its callers do not know the time.
func (s *slave) save(records bus.Records) {
	if s.unsaved == nil {
		s.unsaved = bus.Records{}
	}
	maps.Copy(s.unsaved, records)
}

// applyStoredAddress moves the device to the address in its settings. A new address takes effect only at a reset.
func (s *slave) applyStoredAddress() {
	if settings := s.Settings(); settings != nil && settings.Common().Address != s.address {
		s.out.Report(bus.Readdressed{Was: s.address, Now: settings.Common().Address})
		s.address = settings.Common().Address
		s.thresh.Device = s.address
		s.applySettings(s.Settings())
	}
}

// answerStored answers the requests that concern settings and stored objects. ok is false for any other.
func (s *slave) answerStored(request messages.Message) (answer messages.Message, ok bool) {
	if s.thresh.Device == 0 {
		return nil, false
	}
	switch m := request.(type) {
	case messages.CamThresh:
		settings, err := m.SettingsFor(s.address)
		if err != nil {
			return messages.Nak{Of: m.Type()}, true
		}
		s.offered = settings
		return nil, true
	case messages.VerInfoRequest:
		if model, ok := s.model.(dataModel); ok {
			return m.Reply(model.object(m.Subtype())), true
		}
	}
	if request == messages.CamThreshRequest {
		return s.thresh, true
	}
	return nil, false
}

func (s *slave) storedDeadline() bus.Time {
	if s.unsaved != nil || s.offered != nil {
		return 0
	}
	return s.keeper.Deadline()
}

// tickStored starts the writes that are waiting.
func (s *slave) tickStored(now bus.Time) {
	s.keeper.Tick(now)
	if records := s.unsaved; records != nil {
		s.unsaved, s.configured = nil, false
		s.keeper.Store(now, records, func(bus.Time, error) {})
	}
	if settings := s.offered; settings != nil {
		s.offered = nil
		s.keeper.Store(now, bus.SettingsRecord(settings), func(_ bus.Time, err error) {
			if err == nil {
				s.applySettings(s.keeper.Settings(s.address))
			}
		})
	}
}

// holder is a slave as a [transfer.Holder]. It is a separate type, so that those methods do not become part of the
// exported devices that embed slave.
type holder slave

func (h *holder) Warn(code messages.Warning) { h.warnings.Raise(code) }

func (h *holder) Prepare(_ bus.Time, subtype messages.Subtype, done func([]byte)) {
	if m, ok := h.model.(dataModel); ok {
		m.prepare(subtype, done)
	} else {
		done(nil)
	}
}

// Recent gives a camera's recent picture.
func (h *holder) Recent(now bus.Time, subtype messages.Subtype) []byte {
	if camera, ok := h.model.(*Camera); ok {
		return camera.recentPicture(now, subtype)
	}
	return nil
}

func (h *holder) Room(purpose messages.Purpose) int {
	if purpose == messages.PurposeFirmware && h.config.TakesFirmware {
		return transfer.MaxSize
	} else if m, ok := h.model.(dataModel); ok {
		return m.room(purpose)
	}
	return 0
}

func (h *holder) Commit(now bus.Time, purpose messages.Purpose, data []byte, done func(bool)) {
	if m, ok := h.model.(dataModel); ok && purpose != messages.PurposeFirmware {
		m.commit(now, purpose, data, done)
		return
	}
	h.firmware, h.firmwareCRC = data, crc16.Checksum(data)
	done(true)
}
