package relay

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

// Watchdog keeps a card's watchdog relay off while the hub runs (§4.2.54).
type Watchdog struct {
	self    *self.State
	network Network
	timers  *timer.Queue
	route   devlist.RelayRoute
	// running is clear from a reset of the hub until its discovery, so that a cancelled poll sets no timer.
	running bool
}

// NewWatchdog returns the feeder of a relay. With a zero route it does nothing.
func NewWatchdog(own *self.State, network Network, timers *timer.Queue, route devlist.RelayRoute) *Watchdog {
	return &Watchdog{self: own, network: network, timers: timers, route: route}
}

// Feed polls the card. It is called when discovery begins, and then for [timer.FeedWatchdog].
func (w *Watchdog) Feed(now bus.Time) {
	if w.route.Card == 0 {
		return
	}
	w.running = true
	// The relay is named again each time, since the card may have been reset.
	nominate := messages.SetRelay{Relay: uint8(w.route.Relay - 1), Action: messages.RelayWatchdog, Voter: w.self.Address()}
	_ = w.network.Send(now, effect.Request{To: w.route.Card, Message: nominate})
	// The card wants polls from this very hub, which a card behind a slave hub does not otherwise get.
	poll := effect.Request{To: w.route.Card, Message: messages.StatusRequest, Attempts: 1, Purpose: effect.WatchdogPoll}
	if w.network.Send(now, poll) != nil {
		w.Polled(now)
	}
}

// Polled takes the end of a request with the purpose [effect.WatchdogPoll].
func (w *Watchdog) Polled(now bus.Time) {
	if w.running {
		w.timers.Set(timer.Timer{At: now + watchdogInterval, Kind: timer.FeedWatchdog})
	}
}

// Halt stops the feeding until the next Feed.
func (w *Watchdog) Halt() { w.running = false }
