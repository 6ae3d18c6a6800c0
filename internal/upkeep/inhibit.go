package upkeep

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/requester"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// needsStation refuses what a station that lasts for one command could not see through.
func (s *Service) needsStation(what string) error {
	if s.temporary {
		return rules.Invalidf("%s needs a running hubd, since a command with --port keeps nothing", what)
	}
	return nil
}

// Inhibit inhibits a device. If it is inhibited already, the terms that are given replace the old ones. stored is false
// if the disk failed: the terms count all the same, but a restart may forget them.
func (s *Service) Inhibit(ctx context.Context, device messages.Address, terms rules.Terms) (stored bool, err error) {
	if err := terms.Check(s.now().Wall); err != nil {
		return false, err
	}
	if err := s.needsStation("an inhibit with a reason, an owner or an end"); err != nil && terms.Describe() != "" {
		return false, err
	}
	err = s.act(ctx, device, func() error {
		if err := s.station.Inhibit(ctx, device, true); err != nil {
			return err
		}
		s.update(func(now rules.Now) { s.machine.Inhibited(now, device, requester.Of(ctx), terms) })
		if text := terms.Describe(); text != "" {
			s.station.Note(ctx, device, "is inhibited: "+text)
		}
		return nil
	})
	return err == nil && s.awaitWritten(ctx) == nil, err
}

// Lift lifts an inhibit at once, even if the device is in alarm. See [rules.Machine.CheckLift] for the exception.
func (s *Service) Lift(ctx context.Context, device messages.Address) (stored bool, err error) {
	err = s.act(ctx, device, func() (err error) {
		s.update(func(rules.Now) { err = s.machine.CheckLift(device) })
		if err != nil {
			return err
		}
		err = s.station.Inhibit(ctx, device, false)
		// A master ignores or refuses SUPPRESS for a device that it does not have, and only the terms are left of that inhibit.
		d, _ := s.station.Device(device)
		if err == nil || d.Known && d.Status == messages.Inactive && (errors.Is(err, bus.ErrNoReply) || errors.Is(err, bus.ErrRefused)) {
			s.update(func(rules.Now) { s.machine.Lifted(device) })
		}
		return err
	})
	return err == nil && s.awaitWritten(ctx) == nil, err
}

// setInhibit is Inhibit or Lift for the gateways, which give no terms.
func (s *Service) setInhibit(ctx context.Context, device messages.Address, on bool) (err error) {
	if on {
		_, err = s.Inhibit(ctx, device, rules.Terms{})
	} else {
		_, err = s.Lift(ctx, device)
	}
	return err
}

// act carries out a person's action in its turn. Whoever ends what was overdue at an address has dealt with it, so
// that record is acknowledged too.
func (s *Service) act(ctx context.Context, address messages.Address, action func() error) error {
	if err := s.turn.Take(ctx); err != nil {
		return err
	}
	err := action()
	s.turn.End()
	for _, record := range s.alarms.Records() {
		if err == nil && record.Address == address && record.Kind == alarm.Overdue && record.Condition == alarm.Ended {
			_, _ = s.alarms.AcknowledgeRecords(ctx, "", record.ID) // It may have closed meanwhile.
		}
	}
	return err
}

// Voters returns the detectors that an inhibit of a relay card or a hub does not stop, and that are not inhibited
// themselves: those that vote on the card, or that are behind the hub. A device of any other class has none.
func (s *Service) Voters(device messages.Address) []messages.Address {
	if device.Class() != messages.ClassRelay && device.Class() != messages.ClassHub {
		return nil
	}
	inhibits := s.inhibitsByAddress()
	site := newSite(s.station)
	return slices.DeleteFunc(site.detectorsOf(device), func(voter messages.Address) bool {
		_, hasOwn := inhibits[voter]
		// A walk test's inhibit is about to go, so it does not count.
		return site.devices[voter].Status.Has(messages.Inhibited) && (hasOwn || !s.isTesting(voter))
	})
}

// InhibitedWith returns the detectors that were inhibited as voters of a card or a hub.
func (s *Service) InhibitedWith(device messages.Address) (voters []messages.Address) {
	for _, inhibit := range s.inhibits() {
		if inhibit.With == device {
			voters = append(voters, inhibit.Address)
		}
	}
	return voters
}

// VotersNote says what an inhibit of a card or a hub leaves as it was, or returns "" if it has no such voters.
func VotersNote(device messages.Address, voters int) string {
	switch {
	case voters == 0:
		return ""
	case device.Class() == messages.ClassRelay:
		return "an inhibit does not stop a card's relays: " + detectors(voters) + " can still trip them"
	}
	return "an inhibit of a hub does not reach its devices: " + detectors(voters) + " behind it can still alarm and vote"
}

func detectors(count int) string {
	if count == 1 {
		return "1 detector"
	}
	return fmt.Sprintf("%d detectors", count)
}

func (s *Service) inhibits() (inhibits []rules.Inhibit) {
	s.update(func(rules.Now) { inhibits = s.machine.Inhibits() })
	return inhibits
}

func (s *Service) inhibitsByAddress() map[messages.Address]rules.Inhibit {
	byAddress := map[messages.Address]rules.Inhibit{}
	for _, inhibit := range s.inhibits() {
		byAddress[inhibit.Address] = inhibit
	}
	return byAddress
}

func (s *Service) isTesting(device messages.Address) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.machine.IsTesting(device)
}

// Vote is [station.Station.Vote]. The relay is abnormal from a vote for it until that vote is withdrawn.
func (s *Service) Vote(ctx context.Context, relay rules.Relay, on bool) (coils messages.RelayInfo, stored bool, err error) {
	err = s.act(ctx, 0, func() error {
		// The record goes first: SET_RELAY has no reply, so a request that fails may still have been counted.
		isNew := false
		if on && s.station.Online() {
			s.update(func(now rules.Now) { isNew = s.machine.Force(now, relay, requester.Of(ctx)) })
			signal(s.disk.hurry)
		}
		coils, err = s.station.Vote(ctx, relay.Card, relay.Number, on)
		if !on && err == nil || isNew && errors.Is(err, station.ErrInvalid) {
			s.update(func(rules.Now) { s.machine.Release(relay) })
		}
		return err
	})
	return coils, err == nil && s.awaitWritten(ctx) == nil, err
}
