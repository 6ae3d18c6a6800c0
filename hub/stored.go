package hub

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// stored is the hub's settings, and its way to its memory.
type stored struct {
	keeper    *bus.Keeper
	settings  messages.HubSettings
	cache     *transfer.Cache
	cachePort *port
}

func (h *Hub) load() {
	h.keeper = bus.NewKeeper(h.out, h.config.Memory, func(now bus.Time) {
		h.now = now
		h.warn(messages.WarnStorage)
	})
	h.loadSettings()
	h.loadPlan()
}

func (h *Hub) loadSettings() {
	settings, ok := h.permitted(h.keeper.Settings(h.address))
	if !ok {
		settings, _ = h.permitted(messages.DefaultSettings(h.address))
	}
	h.settings = *settings
}

// permitted keeps a message from unmaking the master or making another: that is for whoever runs the hub.
func (h *Hub) permitted(settings messages.Settings) (*messages.HubSettings, bool) {
	s, ok := settings.(*messages.HubSettings)
	return s, ok && (s.Address == messages.MasterHub) == h.isMaster() && (s.Role == messages.RoleMaster) == h.isMaster() &&
		s.Role != messages.RolePrimary && s.Dual == messages.NotDual
}

// resetStored empties the cache, and takes the address in the settings (§4.2.34).
func (h *Hub) resetStored() {
	h.cache = transfer.NewCache((*holder)(h))
	if h.address != h.settings.Address {
		h.out.Report(bus.Readdressed{Was: h.address, Now: h.settings.Address})
	}
	h.address = h.settings.Address
	h.self.entry.Device = h.address
	h.loadSettings()
}

// store calls done once the records are safe, or are refused.
func (h *Hub) store(records bus.Records, done func(error)) {
	h.keeper.Store(h.now, records, func(now bus.Time, err error) {
		h.now = now
		done(err)
	})
}

func (h *Hub) tickStored() {
	h.keeper.Tick(h.now)
	if request, answer := h.cache.Tick(h.now); answer != nil {
		reply, _ := bus.ReplyTo(request, h.Address(), h.flags(), answer)
		h.cachePort.reply.AfterTurnaround(h.now-bus.Turnaround, reply) // which has mostly passed
	}
}

func (p *port) answerStored(request messages.Packet) (answer messages.Message, ok bool) {
	h := p.hub
	switch m := request.Message.(type) {
	case messages.CamThresh:
		offered, err := m.SettingsFor(h.Address())
		if _, ok := h.permitted(offered); err != nil || !ok {
			return messages.Nak{Of: m.Type()}, true
		}
		h.store(bus.SettingsRecord(offered), func(error) { h.loadSettings() })
		return nil, true
	case messages.VerInfoRequest:
		return m.Reply(h.object(m.Subtype())), true
	case messages.Data:
	default:
		if m == messages.CamThreshRequest {
			return messages.EncodeSettings(&h.settings), true
		} else if m.Type().Role() != messages.Request {
			return nil, false
		}
	}
	h.cachePort = p
	return h.cache.Hear(h.now, request)
}

// holder keeps the methods of [transfer.Holder] off the exported type.
type holder Hub

func (h *holder) Warn(code messages.Warning) { (*Hub)(h).warn(code) }

func (h *holder) Prepare(_ bus.Time, subtype messages.Subtype, done func([]byte)) {
	done((*Hub)(h).object(subtype))
}

func (h *holder) Room(purpose messages.Purpose) int {
	if purpose == messages.PurposeDeviceList && (*Hub)(h).isMaster() {
		return messages.MaxObject
	}
	return 0
}

func (h *holder) Commit(_ bus.Time, _ messages.Purpose, data []byte, done func(bool)) {
	if err := (*Hub)(h).storeList(data, done); err != nil {
		h.out.Report(bus.StorageFailed{Err: err})
		done(false)
	}
}
