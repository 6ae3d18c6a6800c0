package tomlfile

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

// The types here are structs, so that the TOML library passes a bare number to UnmarshalText. Otherwise it would store
// the address 1201 as a decimal number.

// Address is a hexadecimal address, quoted or not.
type Address struct{ messages.Address }

// UnmarshalText reads the address of one device. That excludes zero, which could not be told from a missing key.
func (a *Address) UnmarshalText(text []byte) error {
	if err := a.Address.UnmarshalText(text); err != nil {
		return err
	}
	if !a.IsDevice() {
		return fmt.Errorf("%v is not the address of one device", a.Address)
	}
	return nil
}

// Duration is a time that is not negative, such as "1m30s".
type Duration struct {
	time.Duration
	// Set is true if the key was present, which tells an explicit zero from a missing key.
	Set bool
}

// UnmarshalText reads what [time.ParseDuration] reads, in any case and with spaces.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(strings.ToLower(strings.Join(strings.Fields(string(text)), "")))
	if err != nil || parsed < 0 {
		return fmt.Errorf(`%.20q is not a time: write it in quotes with a unit, such as "100ms" or "30s"`, text)
	}
	*d = Duration{Duration: parsed, Set: true}
	return nil
}

// ZeroAs returns the duration, or off if the file sets it to zero explicitly.
func (d Duration) ZeroAs(off time.Duration) time.Duration {
	if d.Set && d.Duration == 0 {
		return off
	}
	return d.Duration
}

// Interval is a time greater than zero.
type Interval struct{ time.Duration }

// UnmarshalText reads what [Duration] reads, except zero.
func (i *Interval) UnmarshalText(text []byte) error {
	var d Duration
	if err := d.UnmarshalText(text); err != nil {
		return err
	}
	i.Duration = d.Duration
	if i.Duration == 0 {
		return errors.New("the time must be more than zero")
	}
	return nil
}

// Text is a string, a number or a boolean, as it was written.
type Text struct{ Value string }

// UnmarshalText keeps the text.
func (t *Text) UnmarshalText(text []byte) error {
	t.Value = string(text)
	return nil
}

// Outputs is the video routes of a device.
type Outputs struct{ devlist.Outputs }
