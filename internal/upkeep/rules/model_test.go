package rules_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
)

const (
	stationAddress messages.Address = 0x3FFF
	// The model is slower than the simulator, as real equipment may be: a camera needs recognition to see a flame, also
	// after an unlatch, and the master goes on believing in an alarm for masterLag after it has ended.
	recognition, masterLag = 4 * time.Second, 8 * time.Second
	stepTime               = 100 * time.Millisecond
)

var epoch = time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)

// camera is a detector together with what the master holds of it.
type camera struct {
	flame, latched, cut, inhibited bool
	// lookingSince is when it began to look at the present flame, and alarmUntil how long the master has it in alarm.
	lookingSince, alarmUntil time.Duration
	// listedOnly shows an inhibit that the master has not acted on.
	listedOnly bool
	voted      bool
}

// site is a model of cameras and a master, which drives a machine and shares no code with it.
type site struct {
	*rules.Machine
	t       *testing.T
	cameras map[messages.Address]*camera
	// time passes for the site, startedAt is when the station started, and clockStep is added to its wall clock.
	time, startedAt, clockStep time.Duration
	offline                    bool
	// fails, if set, says whether a request is lost.
	fails func(rules.Request) bool
}

func newSite(t *testing.T, addresses ...messages.Address) *site {
	s := &site{Machine: rules.New(), t: t, cameras: map[messages.Address]*camera{}}
	for _, address := range addresses {
		s.cameras[address] = &camera{}
	}
	s.show()
	return s
}

func (s *site) now() rules.Now {
	return rules.Now{Wall: epoch.Add(s.time + s.clockStep), Run: s.time - s.startedAt}
}

func (s *site) light(address messages.Address, on bool) {
	c := s.cameras[address]
	if on && !c.flame {
		c.lookingSince = s.time
	}
	c.flame = on
}

func (s *site) restart() {
	machine, err := rules.Restore(s.Records())
	require.NoError(s.t, err)
	s.Machine, s.startedAt = machine, s.time
	s.show()
}

func (s *site) show() {
	for address, c := range s.cameras {
		c.latched = c.latched || c.flame && s.time-c.lookingSince >= recognition
		if c.latched && !c.cut {
			c.alarmUntil = s.time + masterLag
		}
		inAlarm := s.time < c.alarmUntil && !c.inhibited
		c.voted = c.voted || inAlarm
		sight := rules.Sight{Known: true, Found: true, Status: messages.Normal, Alarm: inAlarm}
		if c.cut {
			sight.Status = messages.Inactive
		} else if inAlarm {
			sight.Status = messages.AlarmNotAck
		}
		if c.inhibited || c.listedOnly {
			sight.Status |= messages.Inhibited
		}
		if s.offline {
			sight = rules.Sight{Found: true}
		}
		s.See(address, sight)
	}
}

func (s *site) run(length time.Duration) {
	for end := s.time + length; s.time < end; s.time += stepTime {
		s.show()
		if request, ok, _ := s.Next(s.now()); ok {
			flags, err := s.perform(request)
			s.show()
			s.Done(s.now(), request, flags, err)
		}
	}
}

func (s *site) perform(request rules.Request) (frame.Flags, error) {
	c := s.cameras[request.Device]
	toCamera := request.Verb == rules.Ask || request.Verb == rules.Unlatch
	if toCamera && c.cut || s.fails != nil && s.fails(request) {
		return 0, errors.New("no reply")
	}
	switch request.Verb {
	case rules.Hold, rules.Lift:
		c.inhibited, c.listedOnly = request.Verb == rules.Hold, false
	case rules.Unlatch:
		c.latched, c.lookingSince = false, s.time
	case rules.Ask:
		if c.latched {
			return frame.Ready | frame.Alarm, nil
		}
	}
	return frame.Ready, nil
}

func (s *site) inhibit(address messages.Address, terms rules.Terms) {
	require.NoError(s.t, terms.Check(s.now().Wall))
	s.cameras[address].inhibited = true
	s.show()
	s.Inhibited(s.now(), address, "Ann", terms)
}

func (s *site) start(addresses ...messages.Address) {
	_, err := s.Start(s.now(), rules.Plan{Zone: "Tanks", Owner: "Ann", Devices: addresses})
	require.NoError(s.t, err)
}

func (s *site) phase() rules.Phase {
	report, _ := s.Report(s.now())
	return report.Phase
}

func (s *site) calling() (addresses []messages.Address) {
	for _, call := range s.Calls(s.now(), stationAddress) {
		addresses = append(addresses, call.Address)
	}
	return addresses
}
