//go:build interop && unix

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

// The adapters on a pair's line. The members come first.
const (
	memberA = iota
	memberB
	farEnd
)

// sharedLine is a line with an adapter for each member, and a record of what the members send on it.
type sharedLine struct {
	*testkit.Multidrop

	mu       sync.Mutex
	decoders [2]frame.Decoder
	seen     wireRecord
	// turnAt is when the sender last changed, and contestAt when the run of such changes began.
	sentAt, turnAt, contestAt time.Time
}

// wireRecord is what the members have sent on a line.
type wireRecord struct {
	// driver is the member that sent last, and run how many frames it has sent since the other's last.
	driver, run int
	// resets counts CONTROLLER_RESET and RESET_DEVICE.
	resets int
	// longestContest is the longest time in which the members took turns to send, and longestSilence in which neither did.
	longestContest, longestSilence time.Duration
}

// contestOver is how long one member must have a line to itself for a contest to be over.
const contestOver = 400 * time.Millisecond

func newSharedLine(t *testing.T) *sharedLine {
	l := &sharedLine{}
	l.Multidrop = testkit.NewMultidrop(t, farEnd+1, l.see)
	return l
}

func (l *sharedLine) see(from int, data []byte) {
	if from == farEnd {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now, seen := time.Now(), &l.seen
	if from != seen.driver {
		if now.Sub(l.turnAt) > contestOver {
			l.contestAt = now
		}
		l.turnAt, seen.driver, seen.run = now, from, 0
		seen.longestContest = max(seen.longestContest, now.Sub(l.contestAt))
	}
	if !l.sentAt.IsZero() {
		seen.longestSilence = max(seen.longestSilence, now.Sub(l.sentAt))
	}
	l.sentAt = now
	for len(data) > 0 {
		taken, event := l.decoders[from].Feed(0, data)
		data = data[taken:]
		if event != frame.Complete {
			continue
		}
		seen.run++
		if p, err := messages.Parse(l.decoders[from].Frame()); err == nil && slices.Contains([]messages.Type{messages.TypeControllerReset, messages.TypeResetDevice}, p.Message.Type()) {
			seen.resets++
		}
	}
}

func (l *sharedLine) record() wireRecord {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.seen
}

// forget starts the counts afresh.
func (l *sharedLine) forget() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.seen, l.sentAt = wireRecord{driver: l.seen.driver}, time.Time{}
}

// awaitDriver waits until a member has sent a run of frames, from now on, with none of the other's among them.
func (l *sharedLine) awaitDriver(t *testing.T, member, frames int) {
	t.Helper()
	l.mu.Lock()
	l.seen.run = 0
	l.mu.Unlock()
	testkit.Await(t, fmt.Sprintf("member %d to drive the line", member), func() bool {
		seen := l.record()
		return seen.driver == member && seen.run >= frames
	})
}

// field is devices that run in the test's own process.
type field struct {
	t       *testing.T
	driver  *link.Driver
	cameras []*devices.Camera
}

func newField(t *testing.T, port string, cameras []messages.Address, others ...bus.Node) *field {
	f, nodes := &field{t: t}, bus.Group(others)
	for _, address := range cameras {
		camera, err := devices.NewCamera(devices.Config{Address: address, Seed: uint64(address)})
		require.NoError(t, err)
		f.cameras, nodes = append(f.cameras, camera), append(nodes, camera)
	}
	line, err := link.NewLine(port, link.Options{})
	require.NoError(t, err)
	f.driver = link.NewDriver(nodes, nil, line)
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- f.driver.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		require.NoError(t, <-done)
	})
	return f
}

func (f *field) do(change func()) { require.NoError(f.t, f.driver.Do(change)) }

func (f *field) light(camera int) { f.do(func() { f.cameras[camera].SetFlame(true) }) }

// builtPair is two processes of the built hubd, with a network between them that can be cut.
type builtPair struct {
	t        *testing.T
	configs  [2]string
	members  [2]server
	networks [2]*testkit.Network
}

// startPair starts a pair with some keys of the configuration file, and the ports that portsOf gives for each member.
func startPair(t *testing.T, keys string, portsOf func(member int) []string) *builtPair {
	p, key := &builtPair{t: t}, filepath.Join(t.TempDir(), "key")
	output(t, binary, "peer-key", key)
	listen := [2]string{testkit.FreeAddress(t), testkit.FreeAddress(t)}
	for i, role := range []string{"active", "standby"} {
		p.networks[i], p.members[i].address = testkit.NewNetwork(t, listen[1-i]), testkit.FreeAddress(t)
		text := fmt.Sprintf("%s\ndual = %q\npeer = %q\npeer_listen = %q\npeer_key_file = %q\nstate_dir = %q\n", keys, role, p.networks[i].Address, listen[i], key, t.TempDir())
		for _, path := range portsOf(i) {
			// The latency keeps a starved test machine from failing a device.
			text += fmt.Sprintf("[[port]]\npath = %q\nlatency = \"100ms\"\n", path)
		}
		if keys == slaveKeys {
			p.members[i].address = "off"
		}
		p.configs[i] = tempFile(t, "hubd.toml", text)
	}
	p.start(memberA)
	p.start(memberB)
	return p
}

const slaveKeys = `address = "6002"`

func (p *builtPair) start(member int) {
	p.members[member].process = start(p.t, "run", "-c", p.configs[member], "--http", p.members[member].address)
	p.members[member].await("peer link: listening")
}

// fetch returns a member's answer to a GET, and whether it gave one.
func fetch[Answer any](s server, path string) (answer Answer, ok bool) {
	client := http.Client{Timeout: 2 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + s.address + "/api/v1" + path)
	if err != nil {
		return answer, false
	}
	defer response.Body.Close()
	ok = response.StatusCode == http.StatusOK && json.NewDecoder(response.Body).Decode(&answer) == nil
	return answer, ok
}

// awaitAnswer waits until a member's answer to a GET meets a condition, and returns it.
func awaitAnswer[Answer any](s server, path string, holds func(Answer) bool) (answer Answer) {
	s.t.Helper()
	defer func() {
		if s.t.Failed() {
			s.t.Logf("the last answer of %s to %s: %s", s.address, path, api.JSON(answer))
		}
	}()
	testkit.Await(s.t, path, func() (ok bool) {
		time.Sleep(20 * time.Millisecond)
		answer, ok = fetch[Answer](s, path)
		return ok && holds(answer)
	})
	return answer
}

// awaitReady waits until both members of a master pair serve the site, and say that one is active and the other is ready.
func (p *builtPair) awaitReady(active int) {
	p.t.Helper()
	for i, member := range p.members {
		awaitAnswer(member, "/status", func(s api.Status) bool {
			return s.Online && s.Pair.Ready && (s.Pair.This.State == api.MemberActive) == (i == active) && (s.Pair.This.Default == api.MemberActive) == (i == memberA)
		})
	}
}

// awaitReadyOnLink is awaitReady for a pair that serves no HTTP.
func (p *builtPair) awaitReadyOnLink(active int) {
	p.t.Helper()
	testkit.Await(p.t, "the standby to be ready", func() bool {
		var pair api.Pair
		out, err := exec.Command(binary, "switchover", "--dry-run", "--json", "-c", p.configs[active]).Output()
		return err == nil && json.Unmarshal(out, &pair) == nil && pair.This.State == api.MemberActive
	})
}

// assertNoFailure checks that a hubd's journal has no device's failure.
func assertNoFailure(t *testing.T, s server) {
	t.Helper()
	assert.JSONEq(t, "[]", s.request(http.MethodGet, "/api/v1/journal?kind=failure"))
}
