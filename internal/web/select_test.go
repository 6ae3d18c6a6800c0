package web

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/station"
)

const zoned = "address,name,relay,zone\n1201,Export pump,7001:1,Deck\n1202,Tanks,,Deck\n1203,\"Bay, east\",,Tanks\n7001,,,Deck\n"

func TestRoutesTakeRangesAndZones(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		r.expect(200, "PUT /api/v1/devlist", zoned)
		for term, want := range map[string]string{
			"1201-1202": "$1201 $1202", "0x1202 – $12FF": "$1202 $1203", "deck": "$1201 $1202 $7001", "tanks": "$1202", "Zone: tanks": "$1203",
			"bay, east": "$1203", "1203, export pump,1201-1203": "$1203 $1201 $1202",
		} {
			devices, err := r.Select(term)
			assert.NoError(t, err)
			got := ""
			for _, d := range devices {
				got += " " + d.Address.String()
			}
			assert.Equal(t, " "+want, got, term)
		}
		assert.Contains(t, r.expect(200, "POST /api/v1/devices/1201-1202/inhibit", ""), `{"address":"$1202","ok":true,"answer":{"address":"$1202"`)
		r.Shows(0x1201, station.StateInhibited)
		assert.NotContains(t, r.expect(200, "POST /api/v1/devices/deck/reset-alarm", ""), "$7001")
		assert.Contains(t, r.expect(400, "GET /api/v1/devices/deck/relays", ""), `"error":"it failed for 2 of 3 devices`)
		assert.NotContains(t, r.expect(200, "GET /api/v1/devices?select=deck", ""), "$1203")
		assert.Contains(t, r.expect(400, "GET /api/v1/devices/deck/picture", ""), "this takes one device")
		assert.Contains(t, r.expect(400, "POST /api/v1/devices/1201-7204/reset", ""), "runs from a camera to a relay card")
		assert.Contains(t, r.expect(400, "PATCH /api/v1/devices/1201-1202/settings", `{"address": "1209"}`), "an address of its own")
		assert.Contains(t, r.expect(400, "GET /api/v1/devices/1204-1201", ""), "runs backwards")
		assert.Contains(t, r.expect(404, "GET /api/v1/devices/1301-1304", ""), "no such device from $1301 to $1304")
		for _, typed := range []string{"export", "exprot%20pump", "ExportPump"} {
			assert.Contains(t, r.expect(404, "POST /api/v1/devices/"+typed+"/ack", ""), `did you mean \"Export pump\"?`)
		}
		assert.Contains(t, r.expect(404, "GET /api/v1/devices/dekc", ""), `did you mean \"zone:Deck\"?`)
	})
}

func TestADryRunStoresNothing(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		assert.Contains(t, r.expect(200, "PUT /api/v1/devlist?dry_run=true", "address\n"), `"title":"1 device loses its vote","serious":true`)
		r.expect(400, "PUT /api/v1/devlist?dry_run", "address\n")
		r.expect(409, "PUT /api/v1/devlist?expect=0", "address\n")
		r.expect(409, "POST /api/v1/devlist/undo", "")
		assert.Len(t, r.Listed(), 3)
	})
}

func TestUnlikelySettingsGetANote(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		assert.NotContains(t, r.expect(200, "GET /api/v1/devices/1201/settings", "")+r.expect(200, "GET /api/v1/devices/7001/settings", ""), `"note"`)
		assert.Contains(t, r.expect(200, "PATCH /api/v1/devices/1201/settings", `{"min-exposure": 900, "max-exposure": 100}`), "is above max-exposure")
		assert.Contains(t, r.expect(200, "PATCH /api/v1/devices/7001/settings", `{"relay1-votes": 2}`), "the device list gives it only 1")
	})
}
