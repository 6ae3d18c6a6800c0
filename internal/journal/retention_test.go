package journal

import (
	"log/slog"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

func event(kind station.Kind, device messages.Address, origin, text string) station.Event {
	return station.Event{Kind: kind, Device: station.Device{Address: device}, Origin: origin, Text: text}
}

func warning(device messages.Address) station.Event {
	return event(station.Warning, device, "hub", "is NORMAL+WARNING (was NORMAL)")
}

func alarm(device messages.Address) station.Event {
	return event(station.Alarm, device, "hub", "is ALARM-NOTACK (was NORMAL)")
}

func acknowledgement(device messages.Address) station.Event {
	return event(station.Action, device, "console at 127.0.0.1", "request: acknowledge")
}

// The journal is in memory here, as it is while its disk fails.
func TestNoFloodDisplacesAnOnlyRecord(t *testing.T) {
	history := []station.Event{
		alarm(0x1201), acknowledgement(0x1201), event(station.Status, 0x1201, "hub", "is NORMAL (was ALARM-ACK)"),
		event(station.Failure, 0x1203, "hub", "is FAILURE (was NORMAL)"), event(station.Action, 0, "cli at 127.0.0.1", "request: set the device list"),
	}
	for name, flood := range map[string]func(i int) station.Event{
		"warnings of the same device": func(int) station.Event { return warning(0x1201) },
		"failures of the same device": func(int) station.Event { return event(station.Failure, 0x1201, "hub", "") },
		"failures of many devices":    func(i int) station.Event { return event(station.Failure, messages.Address(0x2001+i%4000), "hub", "") },
		"another device's alarm":      func(int) station.Event { return alarm(0x1202) },
		"a program's failed requests": func(int) station.Event { return event(station.Action, 0, "MQTT at broker", "") },
	} {
		t.Run(name, func(t *testing.T) {
			j := Open("", 0x3FFF, slog.New(slog.DiscardHandler))
			for _, e := range history {
				j.Add(e)
			}
			for i := range 130_000 {
				j.Add(flood(i))
			}
			assert.Equal(t, []uint64{1, 2, 3, 4, 5}, numbers(j.After(0, 5, nil)))
			assert.Len(t, after(j.unsaved, 30_005), 100_000, "the newest are all kept")
			assert.Less(t, len(j.unsaved), 120_020)
		})
	}
}

func TestFullClassOfOnlyRecordsLosesItsOldest(t *testing.T) {
	var x expiry
	for seq := uint64(1); seq <= ClassRetention+2; seq++ {
		x.add(Entry{Seq: seq, Kind: station.Alarm, Device: messages.Address(seq)})
	}
	assert.Equal(t, []uint64{1, 2}, x.numbers())
}
