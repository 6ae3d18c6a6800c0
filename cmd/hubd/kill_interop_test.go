//go:build interop && unix

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

// killedPlant is `hubd run` with three cameras and a stand-in relay card. Cameras $1201 and
// $1202 vote for one relay, which needs two votes, and are never in alarm together.
type killedPlant struct {
	t       *testing.T
	random  *rand.Rand
	args    []string
	hub     server
	driver  *link.Driver
	cameras [3]*devices.Camera
	card    *testkit.RelayCard
}

func newKilledPlant(t *testing.T, seed uint64) *killedPlant {
	p := &killedPlant{t: t, random: rand.New(rand.NewPCG(seed, uint64(time.Now().UnixNano())))}
	p.card = &testkit.RelayCard{Address: 0x7001, Counting: []testkit.Counting{testkit.KeepsVoters, testkit.CountsOffVotes}[seed%2]}
	p.card.Relays[0].Threshold, p.card.Relays[1].Threshold = 2, 2
	field := bus.Group{p.card}
	for i := range p.cameras {
		camera, err := devices.NewCamera(devices.Config{Address: 0x1201 + messages.Address(i), Seed: uint64(i)})
		require.NoError(t, err)
		p.cameras[i], field = camera, append(field, camera)
	}
	hubPort, fieldPort := testkit.Cable(t)
	line, err := link.NewLine(fieldPort, link.Options{})
	require.NoError(t, err)
	p.driver = link.NewDriver(field, nil, line)
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- p.driver.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		require.NoError(t, <-done)
	})
	// The latency keeps a starved test machine from failing a camera, whose vote would then rightly stand.
	config := tempFile(t, "hubd.toml", fmt.Sprintf("rescan_interval = \"0s\"\n[[port]]\npath = %q\nlatency = \"300ms\"\n", hubPort))
	p.args = []string{"run", "--state-dir", t.TempDir(), "-c", config}
	p.start()
	return p
}

func (p *killedPlant) start() {
	p.hub = serve(p.t, p.args...)
	p.hub.await("active with 5 devices")
	p.hub.shows("relay card $7001 is NORMAL", "status", "7001")
}

func (p *killedPlant) flame(camera int, on bool) {
	require.NoError(p.t, p.driver.Do(func() {
		p.cameras[camera].SetFlame(on)
		if !on {
			p.cameras[camera].ClearLatch()
		}
	}))
}

func (p *killedPlant) latched(camera int) (latched bool) {
	require.NoError(p.t, p.driver.Do(func() { latched = p.cameras[camera].Flags().Has(frame.Alarm) }))
	return latched
}

func (p *killedPlant) switchings() (records []testkit.RelayRecord) {
	require.NoError(p.t, p.driver.Do(func() { records = slices.Clone(p.card.Records) }))
	return records
}

// try makes a request that a kill may interrupt. It reports whether hubd confirmed it.
func (p *killedPlant) try(method, path, media, body string) ([]byte, bool) {
	request, err := http.NewRequest(method, "http://"+p.hub.address+"/api/v1"+path, strings.NewReader(body))
	require.NoError(p.t, err)
	request.Header.Set("Content-Type", media)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, false
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	return answer, err == nil && response.StatusCode == http.StatusOK
}

// record is the fields of GET /api/v1/alarms that the test compares.
type record struct {
	ID                                     json.Number
	Kind, Address, Raised, Condition, Note string
	Acknowledged                           bool
}

// alarmOf returns the open alarm of a camera, which is zero if there is none, and whether hubd answered.
func (p *killedPlant) alarmOf(camera int) (record, bool) {
	answer, ok := p.try(http.MethodGet, "/alarms", "", "")
	var records []record
	if ok {
		require.NoError(p.t, json.Unmarshal(answer, &records))
	}
	for _, r := range records {
		if r.Kind == "alarm" && r.Address == fmt.Sprintf("$120%d", camera+1) {
			return r, ok
		}
	}
	return record{}, ok
}

func (p *killedPlant) awaitAlarm(camera int, condition string) (r record) {
	p.t.Helper()
	testkit.Await(p.t, fmt.Sprintf("the alarm of camera %d to be %q", camera, condition), func() bool {
		r, _ = p.alarmOf(camera)
		return r.Condition == condition
	})
	return r
}

// importList stores list n, which moves both voters to the other relay.
func (p *killedPlant) importList(n int) bool {
	csv := fmt.Sprintf("address,name,relay\n0x1201,list %d.,0x7001 relay %d\n0x1202,,0x7001 relay %[2]d\n", n, 1+n%2)
	_, confirmed := p.try(http.MethodPut, "/devlist", "text/csv", csv)
	return confirmed
}

// killDuring lights a fire, acknowledges it and imports a list, and kills the hub soon after one of these has begun.
// It returns the alarm if its acknowledgement was confirmed, and whether the import was.
func (p *killedPlant) killDuring(step, camera, list int) (acknowledged record, imported bool) {
	killed, victim := make(chan struct{}), p.hub.process
	begin := func(thisStep int, lasts time.Duration) {
		if thisStep == step {
			time.AfterFunc(time.Duration(p.random.Int64N(int64(lasts))), func() {
				victim.kill()
				close(killed)
			})
		}
	}
	begin(0, 150*time.Millisecond)
	p.flame(camera, true)
	alarm, alive := record{}, true
	for alive && alarm.Condition != "standing" {
		time.Sleep(2 * time.Millisecond)
		alarm, alive = p.alarmOf(camera)
	}
	begin(1, 40*time.Millisecond)
	alarm.Note, alarm.Acknowledged = fmt.Sprintf("note %d", list), true
	if _, confirmed := p.try(http.MethodPost, "/alarms/"+alarm.ID.String()+"/ack", "application/json", fmt.Sprintf(`{"note": %q}`, alarm.Note)); confirmed {
		acknowledged = alarm
	}
	begin(2, 400*time.Millisecond)
	imported = p.importList(list)
	<-killed
	return acknowledged, imported
}

func TestInteropFiftyKillsLoseNothingConfirmedAndTripNoRelay(t *testing.T) {
	var plants sync.WaitGroup
	var acknowledgements, imports atomic.Int32
	for seed := range uint64(5) {
		plants.Go(func() {
			t.Run(fmt.Sprint(seed), func(t *testing.T) { killTenTimes(t, newKilledPlant(t, seed), &acknowledgements, &imports) })
		})
	}
	plants.Wait()
	t.Logf("%d acknowledgements and %d imports were confirmed before their kill", acknowledgements.Load(), imports.Load())
	assert.Positive(t, acknowledgements.Load())
}

func killTenTimes(t *testing.T, p *killedPlant, acknowledgements, imports *atomic.Int32) {
	// The third camera has an alarm that has ended, and that nobody ever acknowledges.
	p.flame(2, true)
	p.awaitAlarm(2, "standing")
	p.flame(2, false)
	unseen := p.awaitAlarm(2, "ended")
	require.True(t, p.importList(0))
	stored, camera := 0, 0
	for list := 1; list <= 10; list++ {
		acknowledged, imported := p.killDuring(list%3, camera, list)
		// One alarm may end and the other begin while hubd is down.
		swap := false
		if p.random.IntN(2) == 0 {
			p.flame(camera, false)
			swap = !p.latched(camera) // a camera keeps an alarm that no poll has fetched
		}
		if swap {
			camera = 1 - camera
		}
		p.flame(camera, true)
		p.start()

		standing := p.awaitAlarm(camera, "standing")
		if acknowledged.Acknowledged && !swap {
			acknowledgements.Add(1)
			assert.Equal(t, acknowledged, standing)
			p.hub.shows("is ALARM-ACK", "status", fmt.Sprintf("120%d", camera+1))
		}
		assert.False(t, swap && standing.Acknowledged, "a new alarm has come acknowledged")
		assert.Equal(t, unseen, p.awaitAlarm(2, "ended"))
		exported := p.hub.request(http.MethodGet, "/api/v1/devlist")
		if imported || strings.Contains(exported, fmt.Sprintf("list %d.", list)) {
			stored = list
		}
		if imported {
			imports.Add(1)
		}
		assert.Contains(t, exported, fmt.Sprintf("list %d.", stored))

		time.Sleep(time.Second) // in which the votes are cast again
		p.flame(camera, false)
		for _, address := range []string{"1201", "1202"} {
			p.hub.shows("is NORMAL", "status", address)
			p.hub.command("ack", address)
		}
		p.awaitAlarm(camera, "")
		require.Empty(t, p.switchings(), "after kill %d", list)
		camera = 1 - camera
	}
	p.flame(0, true)
	p.flame(1, true)
	testkit.Await(t, "two alarms to trip the relay", func() bool { return len(p.switchings()) > 0 })
	assert.Equal(t, 1+stored%2, p.switchings()[0].Relay)
}
