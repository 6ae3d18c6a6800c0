//go:build interop && unix

package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

const allowWrites = "modbus.allow_writes = true\nember.allow_writes = true\n"

func portOf(address string) string { return address[strings.LastIndex(address, ":")+1:] }

func TestInteropMbpollReadsAndAcknowledgesAnAlarm(t *testing.T) {
	port := portOf(testkit.FreeAddress(t))
	s := serve(t, "sim", "-c", tempFile(t, "hubd.toml", allowWrites), "--modbus", port)
	mbpoll := func(table string, values ...string) string {
		out, _ := exec.Command("mbpoll", append([]string{"-1", "-0", "-o", "10", "-p", port, "-t", table, "-r", "4611", "127.0.0.1"}, values...)...).CombinedOutput()
		return strings.Join(strings.Fields(string(out)), " ")
	}
	s.shows("ALARM-NOTACK", "status", "1203")
	assert.Contains(t, mbpoll("1"), "[4611]: 1")
	assert.Contains(t, mbpoll("3"), "[4611]: 3")
	assert.Contains(t, mbpoll("0", "1"), "Written 1 references")
	assert.Contains(t, mbpoll("4"), "[4611]: 4")
	s.shows("Modbus at 127.0.0.1", "events")
	s.simulate("power-off", "6001")
	testkit.Await(t, "exception 0x0B", func() bool { return strings.Contains(mbpoll("3"), "Target device failed to respond") })
}

func TestInteropTwoSitesLoseNoEventWhenMosquittoRestarts(t *testing.T) {
	port := portOf(testkit.FreeAddress(t))
	me, err := user.Current()
	require.NoError(t, err)
	settings := tempFile(t, "mosquitto.conf", fmt.Sprintf("listener %s 127.0.0.1\nallow_anonymous true\npersistence true\npersistence_location %s/\nuser %s\n", port, t.TempDir(), me.Username))
	broker := startProgram(t, "mosquitto", "-c", settings)
	broker.await("running")
	subscriber := startProgram(t, "mosquitto_sub", "-h", "127.0.0.1", "-p", port, "-c", "-i", "gatherer", "-q", "1", "-v", "-t", "comm485/#")
	broker.await("as gatherer")
	sites := map[string]server{}
	for _, name := range []string{"north", "south"} {
		sites[name] = serve(t, "sim", "--mqtt", "mqtt://127.0.0.1:"+port, "--site", name)
		subscriber.await("comm485/" + name + `/status {"connected":true,"online":true`)
	}

	broker.signal(syscall.SIGTERM)
	require.NoError(t, broker.cmd.Wait())
	for _, s := range sites {
		s.simulate("fire", "1208")
		s.shows("ALARM-NOTACK", "status", "1208")
		s.command("ack", "1208")
	}
	startProgram(t, "mosquitto", "-c", settings)
	for name, s := range sites {
		var entries []json.RawMessage
		require.NoError(t, json.Unmarshal([]byte(s.request(http.MethodGet, "/api/v1/journal")), &entries))
		require.Greater(t, len(entries), 4)
		for _, entry := range entries {
			testkit.Await(t, name+" "+string(entry), func() bool { return strings.Contains(subscriber.String(), "comm485/"+name+"/events "+string(entry)) })
		}
	}
	sites["south"].kill()
	subscriber.await(`comm485/south/status {"connected":false,"online":false}`)
}

// tapS101 relays one connection, and writes each frame as text2pcap reads it.
func tapS101(t *testing.T, provider string, dump io.Writer) (port string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	var relaying sync.WaitGroup
	t.Cleanup(func() { _ = listener.Close(); relaying.Wait() })
	relay := func(direction string, from, to net.Conn) {
		defer to.Close()
		frames := bufio.NewReader(from)
		for frame, err := frames.ReadBytes(0xFF); err == nil; frame, err = frames.ReadBytes(0xFF) {
			fmt.Fprintf(dump, "%s\n000000 % x\n", direction, frame)
			_, _ = to.Write(frame)
		}
	}
	relaying.Go(func() {
		consumer, notCalled := listener.Accept()
		if hubd, err := net.Dial("tcp", provider); assert.NoError(t, errors.Join(notCalled, err)) {
			relaying.Go(func() { relay("I", consumer, hubd) })
			relay("O", hubd, consumer)
		}
	})
	return portOf(listener.Addr().String())
}

func installEmberConsumers(t *testing.T) (folder string) {
	folder = t.TempDir()
	require.NoError(t, os.CopyFS(folder, os.DirFS("testdata/ember")))
	outputIn(t, folder, "npm", "install", "--no-audit", "--no-fund", "--ignore-scripts", "--prefer-offline")
	return folder
}

func TestInteropNodeEmberplusReadsTheTreeAsTheDocsSay(t *testing.T) {
	folder := installEmberConsumers(t)
	page, pageErr := os.ReadFile("../../docs/gateways.md")
	script, scriptErr := os.ReadFile("testdata/ember/node-emberplus.js")
	require.NoError(t, errors.Join(pageErr, scriptErr))
	_, expand, _ := strings.Cut(string(page), "```js\n")
	expand, _, _ = strings.Cut(expand, "```")
	program := filepath.Join(folder, "documented.js")
	require.NoError(t, os.WriteFile(program, append([]byte(expand), script...), 0o600))

	address := testkit.FreeAddress(t)
	s := serve(t, "sim", "-c", tempFile(t, "hubd.toml", allowWrites), "--ember", address)
	s.shows("is NORMAL", "status", "1201")
	s.shows("is NORMAL", "status", "1202")
	consumer := startProgram(t, "node", program, portOf(address))
	consumer.await("expanded 11 children of a camera")
	s.simulate("fire", "1201")
	consumer.await("acknowledged")
	s.shows("ALARM-ACK", "status", "1201")
	s.simulate("power-off", "1202")
	consumer.await("done")
	assert.NotContains(t, consumer.String(), "WARNING")
}

func TestInteropEmberConsumerAndTshark(t *testing.T) {
	folder := installEmberConsumers(t)
	address, dump := testkit.FreeAddress(t), &testkit.Log{}
	s := serve(t, "sim", "../../examples/sites/platform.toml", "-c", tempFile(t, "hubd.toml", allowWrites), "--ember", address)
	s.shows("is NORMAL", "status", "12D2")

	consumer := startProgram(t, "node", filepath.Join(folder, "consumer.js"), tapS101(t, address, dump))
	consumer.await("expanded 210 cameras")
	s.simulate("fire", "1201")
	for _, step := range []string{"acknowledged: true", "switched: display $3001", "streamed: 0", "done"} {
		consumer.await(step)
	}
	assert.NotContains(t, consumer.String(), "WARNING")
	assert.Regexp(t, `output-0 +input 2\n.*\noutput-2 +input 1`, s.command("info", "5001"))
	s.shows("INHIBITED", "status", "1202")
	s.shows("Ember+ at 127.0.0.1", "events")

	capture := filepath.Join(folder, "ember.pcapng")
	output(t, "text2pcap", "-q", "-D", "-T", "50000,9000", tempFile(t, "ember.txt", dump.String()), capture)
	matching := func(filter string) string {
		return output(t, "tshark", "-n", "-r", capture, "-d", "tcp.port==9000,s101", "-Y", filter)
	}
	assert.Empty(t, matching("_ws.malformed || _ws.expert.severity >= warning || !s101"))
	assert.NotEmpty(t, matching(`glow.identifier == "camera_12D2"`))
	assert.NotEmpty(t, matching("glow.streamValue && glow.streamIdentifier"))
}
