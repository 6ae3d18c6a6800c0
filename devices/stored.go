package devices

import (
	"errors"
	"maps"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/crc16"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// stored is what a device keeps without power.
type stored struct {
	keeper *bus.Keeper
	// thresh is the settings in force. It is zero in a display, which has none.
	thresh messages.CamThresh
	// unsaved has what the device's owner has changed, until the next Tick.
	unsaved    bus.Records
	configured bool // the settings are among them
	// offered are settings from the network, to be taken once they are stored.
	offered messages.Settings

	firmware    []byte
	firmwareCRC uint16
}

// keepsData is a model that has data of its own to give and take.
type keepsData interface {
	// load reads the keeper, at power-on.
	load()
	// object returns a stored data object, or nil.
	object(messages.Subtype) []byte
	prepare(subtype messages.Subtype, done func([]byte))
	room(messages.Purpose) int
	commit(now bus.Time, purpose messages.Purpose, data []byte, done func(stored bool))
}

func (s *slave) load() {
	s.keeper = bus.NewKeeper(s.out, s.config.Memory, func(bus.Time) { s.Warn(messages.WarnStorage) })
	if s.offered = nil; !s.configured {
		s.adopt(s.keeper.Settings(s.address))
	}
	if m, ok := s.model.(keepsData); ok {
		m.load()
	}
}

func (s *slave) adopt(settings messages.Settings) {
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

// Configure puts settings in force, as CAMTHRESH does, and stores them. Start from what Settings returns.
func (s *slave) Configure(settings messages.Settings) error {
	if settings == nil {
		return errors.New("there are no settings")
	}
	own, err := messages.EncodeSettings(settings).SettingsFor(s.address)
	if err = errors.Join(messages.CheckSettings(settings), err); err == nil {
		s.adopt(own)
		s.save(bus.SettingsRecord(own))
		s.configured = true
	}
	return err
}

// Firmware returns the last update that the device took.
func (s *slave) Firmware() []byte { return s.firmware }

func (s *slave) save(records bus.Records) {
	if s.unsaved == nil {
		s.unsaved = bus.Records{}
	}
	maps.Copy(s.unsaved, records)
}

func (s *slave) takeStoredAddress() {
	if settings := s.Settings(); settings != nil && settings.Common().Address != s.address {
		s.out.Report(bus.Readdressed{Was: s.address, Now: settings.Common().Address})
		s.address = settings.Common().Address
		s.thresh.Device = s.address
		s.adopt(s.Settings())
	}
}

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
		if model, ok := s.model.(keepsData); ok {
			return m.Reply(model.object(m.Subtype())), true
		}
	}
	return s.thresh, request == messages.CamThreshRequest
}

func (s *slave) storedDeadline() bus.Time {
	if s.unsaved != nil || s.offered != nil {
		return 0
	}
	return s.keeper.Deadline()
}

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
				s.adopt(s.keeper.Settings(s.address))
			}
		})
	}
}

// holder keeps the methods of [transfer.Holder] off the exported types.
type holder slave

func (h *holder) Warn(code messages.Warning) { h.warnings.Raise(code) }

func (h *holder) Prepare(_ bus.Time, subtype messages.Subtype, done func([]byte)) {
	if m, ok := h.model.(keepsData); ok {
		m.prepare(subtype, done)
	} else {
		done(nil)
	}
}

func (h *holder) Room(purpose messages.Purpose) int {
	if purpose == messages.PurposeFirmware && h.config.TakesFirmware {
		return transfer.MaxSize
	} else if m, ok := h.model.(keepsData); ok {
		return m.room(purpose)
	}
	return 0
}

func (h *holder) Commit(now bus.Time, purpose messages.Purpose, data []byte, done func(bool)) {
	if m, ok := h.model.(keepsData); ok && purpose != messages.PurposeFirmware {
		m.commit(now, purpose, data, done)
		return
	}
	h.firmware, h.firmwareCRC = data, crc16.Checksum(data)
	done(true)
}
