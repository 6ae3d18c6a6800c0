//go:build interop && unix

package main

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

func startPairOn(t *testing.T, keys string, cameras ...messages.Address) (*builtPair, *field) {
	line := newSharedLine(t)
	f := newField(t, line.Paths[farEnd], cameras)
	return startPair(t, keys, func(member int) []string { return []string{line.Paths[member]} }), f
}

// restartWith starts a member again, with more keys in its configuration file.
func (p *builtPair) restartWith(member int, keys string) {
	p.members[member].kill()
	text, err := os.ReadFile(p.configs[member])
	require.NoError(p.t, err)
	p.configs[member] = tempFile(p.t, "hubd.toml", keys+"\n"+string(text))
	p.start(member)
}

func TestInteropMosquittoHasOneSiteAndEveryEventOfAPair(t *testing.T) {
	port := portOf(testkit.FreeAddress(t))
	broker := startProgram(t, "mosquitto", "-c", tempFile(t, "mosquitto.conf", fmt.Sprintf("listener %s 127.0.0.1\nallow_anonymous true\n", port)))
	broker.await("running")
	subscriber := startProgram(t, "mosquitto_sub", "-h", "127.0.0.1", "-p", port, "-i", "gatherer", "-q", "1", "-v", "-t", "comm485/#")
	broker.await("as gatherer")
	network := testkit.NewNetwork(t, "127.0.0.1:"+port)
	p, cameras := startPairOn(t, fmt.Sprintf("mqtt.url = %q", network.Address), 0x1200, 0x1201, 0x1202, 0x1203, 0x1204)
	active, lit := memberA, 0
	// fire lights the next camera, and acknowledges it at a member.
	fire := func(member int) {
		camera := fmt.Sprint(1200 + lit)
		cameras.light(lit)
		lit++
		p.members[member].shows("is ALARM-NOTACK", "status", camera)
		p.members[member].command("ack", camera, "--note", "fire "+camera)
	}
	retained := func(topic string) string {
		return output(t, "mosquitto_sub", "-h", "127.0.0.1", "-p", port, "-t", "comm485/+/"+topic, "-C", "1", "-W", "30")
	}
	requireOnline := func() {
		t.Helper()
		p.awaitReady(active)
		want := `"active":"default ` + []string{"active", "standby"}[active]
		testkit.Await(t, "the status to have "+want, func() bool {
			status := retained("status")
			return strings.Contains(status, `"connected":true,"online":true`) && strings.Contains(status, want)
		})
	}
	requireOnline()

	// The active member dies with entries that the broker has never had.
	network.Cut()
	fire(memberB)
	p.members[memberA].kill()
	network.Mend()
	fire(memberB)
	p.start(memberA)
	active = memberB
	requireOnline()

	// The active member stalls with its connection open, and has entries that the standby has never had.
	for _, link := range p.networks {
		link.Cut()
	}
	network.Cut()
	fire(memberB)
	p.members[memberB].signal(syscall.SIGSTOP)
	network.Mend()
	awaitAnswer(p.members[memberA], "/status", func(s api.Status) bool { return s.Online })
	fire(memberA)
	for _, link := range p.networks {
		link.Mend()
	}
	p.members[memberB].signal(syscall.SIGCONT)
	active = memberA
	requireOnline()

	p.members[memberB].command("switchover")
	fire(memberA)
	active = memberB
	requireOnline()

	var entries []journal.Entry
	text := p.members[memberA].request(http.MethodGet, "/api/v1/journal?limit=1000")
	require.NoError(t, json.Unmarshal([]byte(text), &entries))
	for camera := range lit {
		assert.Contains(t, text, fmt.Sprint("fire ", 1200+camera))
	}
	assert.Contains(t, text, `"former_seq"`)
	assert.NotContains(t, text, `"kind":"failure"`)
	for _, entry := range entries {
		line := string(api.JSON(entry))
		testkit.Await(t, line, func() bool { return strings.Contains(subscriber.String(), "/events "+line) })
	}
	heard := subscriber.String()
	assert.Len(t, slices.Compact(regexp.MustCompile(`(?m)^comm485/[^/]+`).FindAllString(heard, -1)), 1, "sites")
	// Only each of the two takeovers finds the other member's connection still there, and the switchover may.
	assert.LessOrEqual(t, strings.Count(broker.String(), "already connected"), 3)
	_, sinceStart, _ := strings.Cut(heard, `"online":true`)
	assert.NotRegexp(t, `devices/120. .*"state":"(failure|unknown|inactive)"`, sinceStart)
	assert.Contains(t, retained("status"), `"online":true`)
}

func TestInteropEveryGatewayIsServedThroughTheStandby(t *testing.T) {
	pvaAt, modbusAt, emberAt := confineEPICS(t), testkit.FreeAddress(t), testkit.FreeAddress(t)
	rtu := testkit.NewMultidrop(t, 2, func(int, []byte) {})
	p, cameras := startPairOn(t, allowWrites, 0x1201, 0x1202)
	p.restartWith(memberB, fmt.Sprintf("pva.listen = %q\nmodbus.listen = %q\nember.listen = %q\nmodbus.rtu = {path = %q, parity = \"none\"}", pvaAt, modbusAt, emberAt, rtu.Paths[0]))
	a, b := &p.members[memberA], &p.members[memberB]
	cameras.light(0)
	cameras.light(1)
	b.shows("is ALARM-NOTACK", "status", "1201")
	b.shows("is ALARM-NOTACK", "status", "1202")

	overTCP, overRTU := []string{"-p", portOf(modbusAt), "127.0.0.1"}, []string{"-m", "rtu", "-P", "none", "-s", "2", rtu.Paths[1]}
	requirePolled := func(want string, way []string, table, register, count string, value ...string) {
		t.Helper()
		args := []string{"-1", "-0", "-o", "3", "-t", table, "-r", register}
		if value == nil {
			args = append(args, "-c", count)
		}
		testkit.Await(t, want, func() bool {
			out, _ := exec.Command("mbpoll", slices.Concat(args, way, value)...).CombinedOutput()
			return strings.Contains(strings.Join(strings.Fields(string(out)), " "), want)
		})
	}
	requirePolled("Written 1", overTCP, "0", "4609", "", "1")
	requirePolled("Written 1", overRTU, "0", "4610", "", "1")
	assert.Regexp(t, `(?s)Modbus at 127.0.0.1.*Modbus at `+rtu.Paths[0], a.command("alarms", "--json"))
	monitor := startProgram(t, "pvmonitor", "comm485:active")
	requireServed := func(active string, number string) {
		t.Helper()
		for _, way := range [][]string{overTCP, overRTU} {
			requirePolled("[8]: "+number+" [9]: 2", way, "3", "8", "2")
			requirePolled("[4609]: 4 [4610]: 4", way, "3", "4609", "2")
		}
		monitor.await(active)
		assert.Contains(t, pv(t, "pvget", "comm485:1201:status"), "ALARM-ACK")
		consumer, err := net.Dial("tcp", emberAt)
		require.NoError(t, err)
		defer consumer.Close()
		var heard testkit.Log
		go func() { _, _ = io.Copy(&heard, consumer) }()
		_, _ = consumer.Write(testkit.Hex("FE 00 0E 01 01 94 E4 FF"))
		heard.Await(t, string(testkit.Hex("FE 00 0E 02 01 FD DC CE FF")))
	}
	requireServed("DEFAULT_ACTIVE", "1")
	a.signal(syscall.SIGSTOP)
	requireServed("DEFAULT_STANDBY", "2")
	a.signal(syscall.SIGCONT)

	// The standby has TLS and a token of its own, and a gateway whose port is taken.
	donor := httptest.NewTLSServer(nil) // It is started only for its certificate, which is valid for 127.0.0.1.
	defer donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	pemFile := func(kind string, data []byte) string {
		return tempFile(t, "pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: data})))
	}
	cert, token := pemFile("CERTIFICATE", donor.Certificate().Raw), tempFile(t, "token", "operator-0123456789")
	p.restartWith(memberA, fmt.Sprintf("http = {tls_cert = %q, tls_key = %q, token_file = %q}\nember.listen = %q", cert, pemFile("PRIVATE KEY", key), token, emberAt))
	status := func(args ...string) string {
		out, _ := exec.Command(binary, append([]string{"status", "--http", "https://" + a.address, "--ca-file", cert}, args...)...).CombinedOutput()
		return string(out)
	}
	testkit.Await(t, "the standby's outage", func() bool {
		time.Sleep(50 * time.Millisecond)
		return strings.Contains(status("--token-file", token), "a part of the standby: Ember+ is out of service")
	})
	assert.Contains(t, status("--token-file", token), "(default active), which is standby")
	assert.Contains(t, status(), "needs a token")
	_, isPlain := fetch[api.Status](*a, "/status")
	assert.False(t, isPlain)
}

func TestInteropASingleHubBecomesTheStandbyOfABlankMember(t *testing.T) {
	line := newSharedLine(t)
	cameras := newField(t, line.Paths[farEnd], []messages.Address{0x1201, 0x1202, 0x1203})
	p := startPair(t, "", func(member int) []string { return []string{line.Paths[member]} })
	var folders [2]string
	for i := range p.members {
		p.members[i].kill()
		text, err := os.ReadFile(p.configs[i])
		require.NoError(t, err)
		folders[i] = regexp.MustCompile(`state_dir = "(.*)"`).FindStringSubmatch(string(text))[1]
		require.NoError(t, os.RemoveAll(folders[i]))
	}
	startSingle := func(member int) server {
		s := serve(t, "run", "--state-dir", folders[member], "-c", tempFile(t, "hubd.toml", fmt.Sprintf("[[port]]\npath = %q\nlatency = \"100ms\"\n", line.Paths[member])))
		s.shows("is NORMAL", "status", "1203")
		return s
	}
	withPassword := func(s server, args ...string) string {
		cmd := exec.Command(binary, append(args, "--http", s.address)...)
		cmd.Stdin = strings.NewReader("a long enough password\na long enough password\n")
		out, err := cmd.Output()
		require.NoError(t, err, "%v", args)
		return string(out)
	}
	single := startSingle(memberB)
	single.command("devlist", "import", "--yes", tempFile(t, "list.csv", "address,name,zone,mimic\n1201,Pump,Process,deck\n1202,Tank,Farm,deck\n1203,Gate,Yard,deck\n"))
	single.command("plans", "set", "deck", tempFile(t, "deck.svg", `<svg xmlns="http://www.w3.org/2000/svg" width="90" height="90"><text>deck plan</text></svg>`))
	single.command("inhibit", "1202", "--until", "8h", "--reason", "welding")
	withPassword(single, "account", "add", "anna", "--role", "operator")
	login := tempFile(t, "login", withPassword(single, "login", "anna", "--print"))
	cameras.light(0)
	single.shows("is ALARM-NOTACK", "status", "1201")
	id := alarmsIn(awaitAnswer(single, "/alarms", func(r []record) bool { return len(alarmsIn(r)) == 1 }))[0].ID.String()
	single.shows("picture", "alarms", "picture", id, filepath.Join(t.TempDir(), "picture.jpg"))
	history := strings.TrimSuffix(strings.TrimSpace(single.request(http.MethodGet, "/api/v1/journal?limit=1000")), "]")
	single.stop(syscall.SIGTERM)

	requireSite := func(s server) {
		t.Helper()
		s.shows("Process", "devlist", "export")
		s.shows("welding", "abnormal")
		s.shows(id, "alarms", "--json")
		assert.Contains(t, s.request(http.MethodGet, "/api/v1/journal?limit=1000"), history)
		assert.Contains(t, s.request(http.MethodGet, "/api/v1/plans/deck/image"), "deck plan")
		assert.NotEmpty(t, s.request(http.MethodGet, "/api/v1/alarms/"+id+"/picture"))
	}
	p.start(memberA)
	p.members[memberA].shows("is ALARM-NOTACK", "status", "1201")
	p.start(memberB)
	p.members[memberA].shows(`"former_seq"`, "events", "--json")
	p.members[memberA].shows("deck", "plans")
	p.members[memberB].command("ack", "1201", "--token-file", login)
	awaitAnswer(p.members[memberA], "/status", func(s api.Status) bool { return !strings.Contains(fmt.Sprint(s.Pair.Problems), "files") })
	requireSite(p.members[memberB])
	p.members[memberB].kill()
	p.members[memberA].stop(syscall.SIGTERM)
	single = startSingle(memberA)
	requireSite(single)
	assert.Contains(t, single.command("alarms", "--json"), "anna at 127.0.0.1")
}
