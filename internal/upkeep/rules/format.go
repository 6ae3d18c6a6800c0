package rules

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// format is the version of the stored form, which docs/formats.md describes.
const format = 1

// The names of the stored records. Each inhibit and each forced relay has one of its own, under a prefix.
const (
	formatName, testName, firesName = "format", "walk-test", "fires"
	inhibitPrefix, forcePrefix      = "inhibit-", "force-"
)

// ErrNewerFormat means that the records are a later release's, and must not be written over.
var ErrNewerFormat = errors.New("it was stored by a newer hubd")

func (i Inhibit) recordName() string {
	return fmt.Sprintf("%s%04X", inhibitPrefix, uint16(i.Address))
}

func (f Force) recordName() string {
	return fmt.Sprintf("%s%04X-%d", forcePrefix, uint16(f.Relay.Card), f.Relay.Number)
}

func encode[T Inhibit | Force | *WalkTest | []messages.Address](value T) []byte {
	data, _ := json.Marshal(value) // Only a year past 9999 could fail.
	return data
}

// Records returns all that must outlast a restart.
func (m *Machine) Records() bus.Records {
	records := bus.Records{formatName: []byte(strconv.Itoa(format))}
	for _, inhibit := range m.inhibits {
		records[inhibit.recordName()] = encode(*inhibit)
	}
	for _, force := range m.forces {
		records[force.recordName()] = encode(force)
	}
	if m.test != nil {
		records[testName] = encode(m.test)
	}
	if len(m.fires) > 0 {
		records[firesName] = encode(m.Fires())
	}
	return records
}

// Restore returns a machine with all that it can read of some records. It works even if there is an error. The run's
// clock must start at zero.
func Restore(records bus.Records) (*Machine, error) {
	m := New()
	if version, _ := strconv.Atoi(string(records[formatName])); version > format {
		return m, fmt.Errorf("%w: it has format %d, and this one reads format %d", ErrNewerFormat, version, format)
	}
	var err error
	for _, name := range slices.Sorted(maps.Keys(records)) {
		if !m.restore(name, records[name]) && err == nil {
			err = fmt.Errorf("the stored value %.40q cannot be read", name)
		}
	}
	return m, err
}

func (m *Machine) restore(name string, data []byte) (ok bool) {
	switch {
	case name == formatName:
		return string(data) == strconv.Itoa(format)
	case name == firesName:
		var fires []messages.Address
		ok = json.Unmarshal(data, &fires) == nil
		for _, camera := range fires {
			m.fires[camera] = true
		}
	case name == testName:
		var test WalkTest
		ok = json.Unmarshal(data, &test) == nil && test.isSound()
		if ok {
			m.test = &test
		}
	case strings.HasPrefix(name, inhibitPrefix):
		var inhibit Inhibit
		ok = json.Unmarshal(data, &inhibit) == nil && inhibit.recordName() == name && (!inhibit.Lifts || !inhibit.Until.IsZero())
		if ok {
			m.inhibits[inhibit.Address] = &inhibit
		}
	case strings.HasPrefix(name, forcePrefix):
		var force Force
		ok = json.Unmarshal(data, &force) == nil && force.recordName() == name
		if ok {
			m.forces[force.Relay] = force
		}
	}
	return ok
}

func (t *WalkTest) isSound() bool {
	var previous messages.Address
	for _, d := range t.Detectors {
		if d == nil || !IsDetector(d.Address) || d.Address <= previous {
			return false
		}
		previous = d.Address
	}
	return len(t.Detectors) > 0
}
