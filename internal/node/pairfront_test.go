package node

import (
	"bufio"
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/passon"
	"github.com/comm485/comm485/internal/testkit/pipelink"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

// fakeSeat is a member's role, as a test sets it.
type fakeSeat struct {
	mu      sync.Mutex
	active  bool
	changed chan struct{}
}

func (s *fakeSeat) role() (bool, <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.active, s.changed
}

func (s *fakeSeat) set(active bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.changed)
	s.active, s.changed = active, make(chan struct{})
}

func (*fakeSeat) setBehind(string) {}
func (*fakeSeat) Status() api.Pair {
	return api.Pair{This: api.Member{Name: "server"}, Other: api.Member{Name: "other"}}
}
func (*fakeSeat) Switchover(context.Context) error { return nil }
func (*fakeSeat) Hold() func()                     { return func() {} }

type testMember struct {
	*memberFront
	*fakeSeat
	t *testing.T
}

// testPair is two frontends on the ports of one hub, which stands in for a pair that carries all of its state over. Only
// the frontend that is active has a station on its line. Camera $1201 is in alarm.
type testPair struct {
	a, b testMember
	link *pipelink.End
}

// startTestPair starts a pair whose first member is active, after letting the test change that one's settings.
func startTestPair(t *testing.T, change func(*serverSettings)) *testPair {
	g := newGroup(t.Context())
	t.Cleanup(g.stop)
	links := pipelink.New()
	p := &testPair{link: links[0]}
	hubEnd, fieldEnd := link.Pipe(inMemory)
	lines := []*link.Line{hubEnd}
	for i, member := range []*testMember{&p.a, &p.b} {
		file := &config.File{StateDir: t.TempDir()}
		file.HTTP.Listen.Value, file.Dual.Mode = "off", []messages.DualMode{messages.DualActive, messages.DualStandby}[i]
		hubEnd, stationEnd := link.Pipe(inMemory)
		lines = append(lines, hubEnd)
		seat := &fakeSeat{active: i == 0, changed: make(chan struct{})}
		front, err := newMemberFront(Options{Config: file, Log: slog.New(slog.DiscardHandler)}, seat, links[i], nil, inMemory, stationEnd)
		require.NoError(t, err)
		if i == 0 {
			change(&front.servers)
		}
		require.NoError(t, front.startAll(g))
		*member = testMember{front, seat, t}
	}
	master, err := hub.New(hub.Config{Ports: timingsOf(lines), Memory: bus.Records{}})
	require.NoError(t, err)
	camera, err := devices.NewCamera(devices.Config{Address: 0x1201, Timing: inMemory})
	require.NoError(t, err)
	field := link.NewDriver(camera, nil, fieldEnd)
	for _, driver := range []*link.Driver{link.NewDriver(master, nil, lines...), field} {
		g.start(func(ctx context.Context) { _ = driver.Run(ctx) })
	}
	require.NoError(t, field.Do(func() { camera.SetFlame(true) }))
	time.Sleep(10 * time.Second)
	return p
}

// call connects a client at a host to a socket that has these rules.
func (m testMember) call(p protocol, host string, rules clientRules) net.Conn {
	client, server := passon.Pipe(host)
	e := &entrance{front: m.memberFront, protocol: p, rules: rules}
	require.True(m.t, e.place(m.t.Context(), m.t.Context(), server))
	m.t.Cleanup(func() { _ = client.Close(); e.carrying.Wait() })
	return client
}

func (m testMember) begin(rules clientRules, request string, headers ...string) *http.Response {
	conn := m.call(httpClients, "10.0.0.7", rules)
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequestWithContext(m.t.Context(), method, "http://localhost/api/v1"+path, nil)
	require.NoError(m.t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	r.Host = r.Header.Get("Host")
	go func() { _ = r.Write(conn) }()
	response, err := http.ReadResponse(bufio.NewReader(conn), r)
	require.NoError(m.t, err)
	return response
}

// ask returns the status and the body of an answer.
func (m testMember) ask(rules clientRules, request string, headers ...string) string {
	response := m.begin(rules, request, headers...)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(m.t, err)
	return fmt.Sprint(response.StatusCode, " ", string(body))
}

// modbus returns the answer to a request, both in hex, or nothing if the client is turned away.
func (m testMember) modbus(host string, writable bool, request string) string {
	conn := m.call(modbusClients, host, clientRules{Writable: writable})
	data, _ := hex.DecodeString("00010000000601" + request)
	_, _ = conn.Write(data)
	answer := make([]byte, 256)
	count, _ := conn.Read(answer)
	return hex.EncodeToString(answer[min(count, 7):count])
}

func TestTheStandbysClientsAreHeldToTheRules(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		const activeToken, standbyToken = "Authorization: Bearer of-the-active-one", "Authorization: Bearer of-the-standby-one"
		p := startTestPair(t, func(s *serverSettings) {
			s.http.tokens.Operator = "of-the-active-one"
			s.gateways.Modbus.AllowWrites = true
			s.gateways.Modbus.Allow = []config.Network{{Prefix: netip.MustParsePrefix("10.0.0.0/24")}}
		})
		own := clientRules{OperatorToken: "of-the-standby-one"}
		assert.Regexp(t, "^401", p.b.ask(clientRules{}, "GET /status"))
		assert.Regexp(t, "^200", p.b.ask(clientRules{}, "GET /status", activeToken))
		assert.Regexp(t, "^401", p.b.ask(own, "GET /status"))
		assert.Regexp(t, `^200 .*"this":\{"name":"other"`, p.b.ask(own, "GET /status", standbyToken))
		assert.Regexp(t, "^403", p.b.ask(own, "GET /status", standbyToken, "Origin: http://elsewhere.example"))

		const readSeat, acknowledge = "0400080002", "051201ff00"
		assert.Equal(t, "040400010001", p.a.modbus("10.0.0.7", false, readSeat))
		assert.Equal(t, "040400010002", p.b.modbus("10.0.0.7", false, readSeat))
		assert.Empty(t, p.b.modbus("10.0.1.7", false, readSeat))
		assert.Equal(t, "8501", p.b.modbus("10.0.0.7", false, acknowledge))
		assert.Equal(t, acknowledge, p.b.modbus("10.0.0.8", true, acknowledge))
		assert.Contains(t, p.b.ask(own, "GET /alarms", standbyToken), `"Modbus at 10.0.0.8"`)
	})
}

func TestAStandbyWithNoWordShowsTheHubLostAndItsAcknowledgementIsNotCarriedOver(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		p := startTestPair(t, func(*serverSettings) {})
		assert.Regexp(t, "^403", p.b.ask(clientRules{}, "GET /status", "Host: plant.example"))
		stream := p.b.begin(clientRules{}, "GET /events")
		defer stream.Body.Close()
		require.Equal(t, http.StatusOK, stream.StatusCode)
		p.link.Cut(true)
		began := time.Now()
		_, _ = io.Copy(io.Discard, stream.Body)
		assert.Less(t, time.Since(began), 2*time.Second)
		assert.Contains(t, p.b.ask(clientRules{}, "GET /status"), `"online":false`)
		assert.Contains(t, p.b.ask(clientRules{}, "GET /alarms"), `"condition":"lost"`)
		assert.Equal(t, "840b", p.b.modbus("10.0.0.7", false, "0412010001"))
		assert.Regexp(t, "^20", p.b.ask(clientRules{}, "POST /devices/1201/ack"))

		p.link.Cut(false)
		time.Sleep(2 * time.Second)
		assert.Contains(t, p.b.ask(clientRules{}, "GET /devices/1201"), `"ALARM-NOTACK"`)
		assert.Regexp(t, `"http at 10.0.0.7".*"former_seq".*waits for an operator, since only one member`, p.b.ask(clientRules{}, "GET /journal"))
	})
}

func TestAfterASwitchoverAnAcknowledgedAlarmIsNoNews(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		p := startTestPair(t, func(*serverSettings) {})
		assert.Regexp(t, "^20", p.b.ask(clientRules{}, "POST /devices/1201/ack"))
		time.Sleep(time.Second)
		before := p.a.ask(clientRules{}, "GET /alarms")
		p.a.set(false)
		p.b.set(true)
		synctest.Wait()
		assert.Equal(t, before, p.a.ask(clientRules{}, "GET /alarms"))

		var entries []journal.Entry
		require.NoError(t, json.Unmarshal([]byte(p.a.ask(clientRules{}, "GET /journal?device=1201")[4:]), &entries))
		var texts []string
		for _, e := range entries {
			texts = append(texts, e.Text)
		}
		assert.Equal(t, []string{"is ALARM-NOTACK", "request: acknowledge ALARM-NOTACK", "is ALARM-ACK (was ALARM-NOTACK)"}, texts)
	})
}
