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
// reverse, which only whoever runs the hub may do. It also refuses roles that hubd lacks, and a change
// between being single and being one of a pair. A member takes either default role, and keeps its own: the settings may have been read from the other.
func (s *Store) permitted(offered messages.Settings) (*messages.HubSettings, bool) {
	settings, ok := offered.(*messages.HubSettings)
	if !ok {
		return nil, false
	}
	isMaster := s.self.Role() == self.Master
	keepsRole := (settings.Address == messages.MasterHub) == isMaster && (settings.Role == messages.RoleMaster) == isMaster
	keepsDual := settings.Dual == messages.NotDual || s.self.IsDual()
	settings.Dual = s.self.Dual().Default
	return settings, keepsRole && settings.Role != messages.RolePrimary && keepsDual
}

// settingsRecord leaves out the default role, which belongs to the machine. The file then opens in either member, or in a single hub.
func settingsRecord(settings messages.HubSettings) bus.Records {
	settings.Dual = messages.NotDual
	return bus.SettingsRecord(&settings)
}

// withoutDefault encodes the settings that both members of a dual hub have.
func withoutDefault(settings messages.HubSettings) messages.CamThresh {
	settings.Dual = messages.NotDual
	return messages.EncodeSettings(&settings)
}

// storeSettings takes CAMTHRESH, which has no answer unless it is refused.
func (s *Store) storeSettings(now bus.Time, m messages.CamThresh) messages.Message {
	offered, err := m.SettingsFor(s.self.Address())
	asked, isHub := offered.(*messages.HubSettings)
	endsPair := isHub && s.self.IsDual() && asked.Dual == messages.NotDual
	settings, ok := s.permitted(offered)
	if err != nil || !ok || endsPair {
		return messages.Nak{Of: m.Type()}
	}
	s.keeper.Store(now, settingsRecord(*settings), func(bus.Time, error) { s.loadSettings() })
	return nil
}
