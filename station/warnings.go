package station

import (
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/messages"
)

// RaiseWarning gives the station itself a warning, such as that the program's disk is full. The hub shows it to every
// display, as it does any device's. Raising a warning that is already there does nothing.
func (s *Station) RaiseWarning(code messages.Warning) error {
	return s.changeOwnWarnings(func(d *devices.Display) { d.Warn(code) })
}

// WithdrawWarning removes a warning that [Station.RaiseWarning] raised.
func (s *Station) WithdrawWarning(code messages.Warning) error {
	return s.changeOwnWarnings(func(d *devices.Display) { d.WithdrawWarning(code) })
}

func (s *Station) changeOwnWarnings(change func(*devices.Display)) error {
	return s.do(func(d *devices.Display) {
		change(d)
		s.mirror.setWarning(s.Address(), d.OldestWarning())
	})
}

// ownWarning returns the station's own oldest warning. No hub routes a request back to its sender, so the display is
// asked directly.
func (s *Station) ownWarning() (code messages.Warning, err error) {
	err = s.changeOwnWarnings(func(d *devices.Display) { code = d.OldestWarning() })
	return code, err
}
