package modbus

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

func newLayout(t *testing.T, addresses []messages.Address, zones map[string]int) *Layout {
	layout, err := NewLayout(addresses, zones)
	require.NoError(t, err)
	return layout
}

func connectPacked(t *testing.T, site *livesite.Site, zones map[string]int) (expect func(request, answer string)) {
	return connectTo(t, site, Settings{Packed: newLayout(t, nil, zones)}, gateway.Options{Writable: true})
}

// setZones puts $1201 and $1202 in these zones.
func setZones(site *livesite.Site, first, second string) {
	site.SetDetails([]devlist.Details{{Address: 0x1201, Zone: first}, {Address: 0x1202, Zone: second}})
}

// These requests read the alarm, unacknowledged, fault and inhibit registers of $1200 to $120F, and of zones 0 to 15.
const readCameras, readZones = "03 0468 0004", "03 0014 0004"

func TestPackedMapShowsEachSignal(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		setZones(site, "Pumps", "tank  farm")
		expect := connectPacked(t, site, map[string]int{"Pumps": 1, "Tank farm": 2, "Gone": 3})
		expect("04 0000 000C", "04 18 0001 8000 0000 0000 0000 0000 0000 0008 0000 0000 0000 0000")
		expect(readCameras, "03 08 0000 0000 FFF1 0000")
		expect(readZones, "03 08 0000 0000 FFF8 0000")
		expect("03 0C20 0004", "03 08 0000 0000 FFF9 0000") // The hubs $6001 and $6002.

		site.Fire(0x1201)
		site.Do(sim.PowerOff, 0x1202)
		require.NoError(t, site.Inhibit(t.Context(), 0x1203, true))
		site.Shows(0x1202, station.StateFailure)
		expect(readCameras, "03 08 0002 0006 FFF5 0008")
		expect("04 0468 0004", "04 08 0002 0006 FFF5 0008")
		expect("02 4680 0040", "02 08 0200 0600 F5FF 0800")
		expect("01 4681 0001", "01 01 01")
		expect(readZones, "03 08 0002 0006 FFFC 0001")
		expect("03 0001 0008", "03 10 800F 0001 0001 0002 0000 0001 0008 0000")

		// A burnt camera keeps its alarm, even when that is acknowledged.
		site.Do(sim.PowerOff, 0x1201)
		site.Shows(0x1201, station.StateFailure)
		expect("06 000B 0001", "06 000B 0001")
		expect(readCameras, "03 08 0002 0000 FFF7 0008")
		expect("03 0001 0001", "03 02 802D")
	})
}

func TestPackedMapNeverReadsHealthyWithoutTheHub(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		setZones(site, "Pumps", "Tanks")
		expect := connectPacked(t, site, map[string]int{"Pumps": 1, "Tanks": 2})
		time.Sleep(5 * time.Second)
		expect("03 0000 0002", "03 04 0006 8000")
		expect("03 0000 0001", "03 02 0006")
		time.Sleep(time.Second)
		expect("03 0000 0001", "03 02 0007")
		site.Fire(0x1201)
		site.LoseHub()
		expect("03 0000 0002", "03 04 0000 0027")
		expect(readCameras, "03 08 0002 0002 FFFF 0000")
		expect(readZones, "03 08 0002 0002 FFFF 0000")
		expect("06 000A 1202", "86 0B")
		expect("06 000A 1201", "06 000A 1201")
		expect(readCameras, "03 08 0002 0000 FFFF 0000")
		site.Do(sim.PowerOn, messages.MasterHub)
		site.Await("the hub to return", site.Ready)
		time.Sleep(10 * time.Second)
		expect("02 001F 0001", "02 01 01")
		expect("03 046A 0001", "03 02 FFF1")
	})
}

func TestPackedMapBeforeTheStationIsReady(t *testing.T) {
	t.Parallel()
	healthy := register.Device{Device: station.Device{Address: 0x1201, Known: true, Found: true, Status: messages.Normal}}
	im := newLayout(t, nil, nil).draw(register.Snapshot{Online: true, Devices: []register.Device{healthy}}, false)
	assert.Equal(t, []uint16{0x0004, 0xFFFF, 0xFFFF}, []uint16{im[1], im[22], im[1130]})
}

func TestPackedAlarmBitFollowsTheRecord(t *testing.T) {
	t.Parallel()
	layout, acknowledged := newLayout(t, nil, nil), alarm.Ack{By: "a test", At: time.Unix(1, 0)}
	for name, c := range map[string]struct {
		record alarm.Record
		want   []uint16
	}{
		"standing and acknowledged": {alarm.Record{Kind: alarm.Alarm, Condition: alarm.Standing, Ack: acknowledged}, []uint16{2, 0}},
		"ended":                     {alarm.Record{Kind: alarm.Alarm, Condition: alarm.Ended}, []uint16{2, 2}},
		"inhibited":                 {alarm.Record{Kind: alarm.Alarm, Condition: alarm.Standing, Inhibited: true}, []uint16{0, 2}},
		"a warning":                 {alarm.Record{Kind: alarm.Warning, Condition: alarm.Standing}, []uint16{0, 2}},
	} {
		c.record.Address = 0x1201 // The snapshot has no such device, as after it was forgotten.
		im := layout.draw(register.Snapshot{Online: true, Records: []alarm.Record{c.record}}, true)
		assert.Equal(t, c.want, im[1128:1130], name)
		assert.Equal(t, []uint16{c.want[0] / 2, c.want[1] / 2}, im[20:22], name)
	}
}

func TestPackedMapAcknowledges(t *testing.T) {
	for request, waiting := range map[string]string{
		"06 000A 1202": "000A", "06 000A 0000": "000E", "06 000B 0001": "0000", "06 000B 0000": "000E", "05 00B0 FF00": "0000",
		"10 000A 0002 04 1201 0000": "000C",
		"06 0469 FFF6":              "0008", "05 4693 FF00": "0006", "05 4693 0000": "000E", "0F 4691 0002 01 02": "000A",
		"06 0015 0004": "000A", "05 0150 FF00": "0006", "06 0015 0008": "000E",
	} {
		t.Run(request, func(t *testing.T) {
			livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
				setZones(site, "Pumps", "Tanks")
				expect := connectPacked(t, site, map[string]int{"Pumps": 1, "Tanks": 2})
				for camera := messages.Address(0x1201); camera <= 0x1203; camera++ {
					site.Fire(camera)
				}
				expect(request, request[:12])
				expect("03 0468 0002", "03 04 000E"+waiting)
			})
		})
	}
}

func TestPackedMapRefusesAWholeRequest(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		expect := connectPacked(t, site, nil)
		site.Fire(0x1201)
		for request, answer := range map[string]string{
			"06 0000 0001": "86 02", "06 0011 0001": "86 02", "06 0468 0002": "86 02", "06 0115 0001": "86 02", "06 1001 0001": "86 02", "06 1201 0001": "86 02",
			"06 000A 1777": "86 03", "06 000B 0002": "86 03", "05 00A0 FF00": "85 02", "05 4681 FF00": "85 02",
			"10 0469 0002 04 0002 0000": "90 02", "10 000A 0002 04 1201 0002": "90 03",
			"03 0FFF 0002": "83 02", "03 1201 0001": "83 02", "02 FFFF 0001": "02 01 00",
		} {
			expect(request, answer)
		}
		expect("03 0469 0001", "03 02 0002")
	})
}

func TestPositionsDoNotMoveWithTheList(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		var log testkit.Log
		layout := newLayout(t, []messages.Address{0x1202, 0x1100, 0x1201, 0x6001}, map[string]int{"Tanks": 17, "Pumps": 5})
		expect := connectTo(t, site, Settings{Packed: layout, Log: slog.New(slog.NewTextHandler(&log, nil))}, gateway.Options{})
		setZones(site, "Tanks", "Pumps")
		site.Fire(0x1201)
		expect("03 03E8 0003", "03 06 0004 0004 FFF2")
		expect("03 0014 0007", "03 0E 0000 0000 FFDE 0000 0002 0002 FFFD")

		require.NoError(t, site.SetDeviceList(t.Context(), devlist.New(0, devlist.Device{Address: 0x1100}, devlist.Device{Address: 0x1201})))
		site.SetDetails([]devlist.Details{{Address: 0x1201, Zone: "Tanks"}, {Address: 0x1100, Zone: "Annex"}})
		site.Shows(0x1100, station.StateMissing)
		site.Shows(messages.MasterHub, station.StateWarning) // It warns of the missing device.
		expect("03 03E8 0003", "03 06 0004 000C FFF2")
		expect("03 0014 0007", "03 0E 0000 0001 FFFF 0000 0002 0002 FFFD")

		// A device with no position still reaches the summaries.
		site.Fire(0x1203)
		expect("03 0002 0001", "03 02 0002")
		expect("03 0009 0001", "03 02 0004")
		expect("03 0014 0001", "03 02 0001")
		for _, gap := range []string{"only in the summaries: $1203, $5001, $6002, $7001;", `show in zone 0: \"Annex\"`, `read as a fault: \"Pumps\"`} {
			assert.Equal(t, 1, strings.Count(log.String(), gap), gap)
		}
	})
}

func TestLayoutMistakes(t *testing.T) {
	t.Parallel()
	for want, zones := range map[string]map[string]int{
		`"A" has the number 0: use 1 to 1023`: {"A": 0}, "has the number 1024": {"A": 1024}, "name is empty": {" ": 1},
		`"A" and "B" both have the number 3`: {"A": 3, "B": 3}, `"A" and "a" are the same zone`: {"A": 1, "a": 2},
	} {
		_, err := NewLayout(nil, zones)
		assert.ErrorContains(t, err, want)
	}
	for want, addresses := range map[string][]messages.Address{
		"$1201 is there twice": {0x1201, 0x1201}, "$0201 is not a device's": {0x0201}, "the limit is 12384": make([]messages.Address, 12385),
	} {
		_, err := NewLayout(addresses, nil)
		assert.ErrorContains(t, err, want)
	}
}

func TestDefaultPositionsAreThoseOfTheManual(t *testing.T) {
	t.Parallel()
	layout := newLayout(t, nil, nil)
	for address, want := range map[messages.Address]int{
		0x1000: 1000, 0x1FFF: 2020, 0x8000: 2024, 0x3000: 3048, 0x3FE0: 3064, 0x5000: 3072, 0x6000: 3104, 0x7000: 3136, 0x707F: 3164,
		0x5080: 3168, 0x6080: 3392, 0x7080: 3616, 0x73FF: 3836,
	} {
		register, bit := place(devicesRegister, layout.positions[address], alarmSignal)
		assert.Equal(t, []int{want, int(address % 16)}, []int{register, bit}, address)
	}
}

// Each exported point is read at every address that it names, on a site where the three cameras all differ.
func TestPointsAreWhereTheyAreServed(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		setZones(site, "Pumps", "Tanks")
		site.Fire(0x1201)
		site.Do(sim.PowerOff, 0x1202)
		require.NoError(t, site.Inhibit(t.Context(), 0x1203, true))
		site.Shows(0x1202, station.StateFailure)
		on := []string{"$1201 alarm", "$1201 unacknowledged", "$1202 unacknowledged", "$1202 fault", "$1203 inhibit",
			"Pumps alarm", "Pumps unacknowledged", "Tanks unacknowledged", "Tanks fault", " inhibit"}
		for _, layout := range []*Layout{nil, newLayout(t, nil, map[string]int{"Pumps": 40, "Tanks": 1023})} {
			data, checked := New(site.Alarms, Settings{Packed: layout}).newClient(false).data, 0
			for _, p := range Points(layout, site.Snapshot().Devices) {
				if p.Of == "site" || p.Signal == "status" {
					continue
				}
				name := map[string]string{"device": p.Device.String(), "zone": p.Zone}[p.Of] + " " + p.Signal
				for table, address := range map[function]*int{readCoils: p.Coil, readDiscreteInputs: p.DiscreteInput, readHoldingRegisters: p.Register} {
					if address == nil {
						continue
					}
					values, _ := data.read(table, *address, 1)
					if !table.readsBits() {
						values[0] = values[0] >> *p.Bit & 1
					}
					assert.Equal(t, slices.Contains(on, name), values[0] == 1, "%s with function %d", name, table)
					checked++
				}
			}
			assert.GreaterOrEqual(t, checked, 8*4)
		}
	})
}
