package site

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// Settings returns the hub's settings (§4.2.34).
func (s *Store) Settings() messages.HubSettings { return s.settings }

func (s *Store) loadSettings() {
	settings, ok := s.permitted(s.keeper.Settings(s.self.Address()))
	if !ok {
		settings, _ = s.permitted(messages.DefaultSettings(s.self.Address()))
	}
	s.settings = *settings
}

// permitted refuses settings that would turn a master into a slave or the
// reverse, which only whoever runs the hub may do. It also refuses roles that hubd lacks.
func (s *Store) permitted(offered messages.Settings) (*messages.HubSettings, bool) {
	settings, ok := offered.(*messages.HubSettings)
	if !ok {
		return nil, false
	}
	isMaster := s.self.Role() == self.Master
	keepsRole := (settings.Address == messages.MasterHub) == isMaster && (settings.Role == messages.RoleMaster) == isMaster
	return settings, keepsRole && settings.Role != messages.RolePrimary && settings.Dual == messages.NotDual
}

// storeSettings takes CAMTHRESH, which has no answer unless it is refused.
func (s *Store) storeSettings(now bus.Time, m messages.CamThresh) messages.Message {
	offered, err := m.SettingsFor(s.self.Address())
	if _, ok := s.permitted(offered); err != nil || !ok {
		return messages.Nak{Of: m.Type()}
	}
	s.keeper.Store(now, bus.SettingsRecord(offered), func(bus.Time, error) { s.loadSettings() })
	return nil
}
