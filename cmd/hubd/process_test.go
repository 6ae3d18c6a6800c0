//go:build unix

package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

var binary string

func TestMain(m *testing.M) {
	testkit.RunMoreAtOnce()
	folder, err := os.MkdirTemp("", "hubd")
	if err != nil {
		panic(err)
	}
	binary = filepath.Join(folder, "hubd")
	code := 1
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", binary, ".").CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "%v\n%s", err, out)
	} else {
		code = m.Run()
	}
	_ = os.RemoveAll(folder)
	os.Exit(code)
}

// output runs a program to its end, which must be a success.
func output(t testing.TB, program string, args ...string) string {
	t.Helper()
	return outputOf(t, exec.Command(program, args...))
}

func outputOf(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "%v\n%s%s", cmd, out, &stderr)
	return string(out)
}

// server is a hubd with its HTTP API.
type server struct {
	*process
	address string
}

func serve(t testing.TB, args ...string) server {
	t.Helper()
	s := server{address: testkit.FreeAddress(t)}
	s.process = start(t, append(args, "--http", s.address)...)
	s.await("console is at")
	return s
}

func (s server) command(args ...string) string {
	s.t.Helper()
	return output(s.t, binary, append(args, "--http", s.address)...)
}

// shows waits until a command prints a text.
func (s server) shows(text string, args ...string) {
	s.t.Helper()
	testkit.Await(s.t, text, func() bool {
		out, _ := exec.Command(binary, append(args, "--http", s.address)...).Output()
		return strings.Contains(string(out), text)
	})
}

func (s server) request(method, path string) string {
	s.t.Helper()
	request, err := http.NewRequest(method, "http://"+s.address+path, nil)
	require.NoError(s.t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(s.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	require.Equal(s.t, http.StatusOK, response.StatusCode, "%s", body)
	return string(body)
}

func (s server) simulate(verb, device string) {
	s.t.Helper()
	s.request(http.MethodPost, "/api/v1/devices/"+device+"/simulate/"+verb)
}

func tempFile(t testing.TB, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// process is a running program and its output.
type process struct {
	t     testing.TB
	cmd   *exec.Cmd
	stdin io.WriteCloser
	testkit.Log
}

func start(t testing.TB, args ...string) *process {
	t.Helper()
	if slices.Contains([]string{"run", "sim", "station"}, args[0]) && !slices.Contains(args, "--http") {
		args = append(args, "--http", "off")
	}
	return startProgram(t, binary, args...)
}

func startProgram(t testing.TB, program string, args ...string) *process {
	t.Helper()
	p := &process{t: t, cmd: exec.Command(program, args...)}
	p.cmd.Stdout, p.cmd.Stderr = p, p
	p.cmd.Env = append(os.Environ(), "STATE_DIRECTORY="+t.TempDir())
	var err error
	p.stdin, err = p.cmd.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, p.cmd.Start())
	t.Cleanup(func() {
		p.kill()
		if t.Failed() {
			text := p.String()
			t.Logf("%v ended with:\n%s", p.cmd, text[max(len(text)-4000, 0):])
		}
	})
	return p
}

func (p *process) await(text string) {
	p.t.Helper()
	p.Await(p.t, text)
}

func (p *process) kill() { _, _ = p.cmd.Process.Kill(), p.cmd.Wait() }

func (p *process) signal(s os.Signal) { require.NoError(p.t, p.cmd.Process.Signal(s)) }

func (p *process) stop(s os.Signal) {
	p.t.Helper()
	p.signal(s)
	require.NoError(p.t, p.cmd.Wait())
	p.await("stopped")
}

func (p *process) typeLine(line string) {
	_, err := fmt.Fprintln(p.stdin, line)
	require.NoError(p.t, err)
}

// operator is a display in the test's own process.
type operator struct {
	t       testing.TB
	driver  *link.Driver
	display *devices.Display
}

func newOperator(t testing.TB, path string) operator {
	t.Helper()
	line, err := link.NewLine(path, link.Options{})
	require.NoError(t, err)
	display, err := devices.NewDisplay(devices.Config{Address: 0x3001})
	require.NoError(t, err)
	o := operator{t, link.NewDriver(display, nil, line), display}
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- o.driver.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		require.NoError(t, <-done)
	})
	return o
}

func (o operator) do(f func(*devices.Display)) {
	require.NoError(o.t, o.driver.Do(func() { f(o.display) }))
}

// sees waits for a status. On the way to a healthy one it acknowledges
// failures, which a starved test machine can cause at any time.
func (o operator) sees(device messages.Address, want messages.Status) {
	o.t.Helper()
	var last messages.Status
	testkit.Await(o.t, fmt.Sprintf("%v to be %v", device, want), func() (done bool) {
		o.do(func(d *devices.Display) {
			status, known := d.Status(device)
			if status == messages.Failure && want == messages.Normal && last != status {
				d.Acknowledge(device)
			}
			last, done = status, known && status == want
		})
		return done
	})
}

func (o operator) ask(to messages.Address, request messages.Message) messages.Message {
	o.t.Helper()
	var reply messages.Packet
	done := make(chan error, 1)
	o.do(func(d *devices.Display) {
		d.Call(bus.Call{To: to, Message: request, Done: func(p messages.Packet, err error) { reply = p; done <- err }})
	})
	require.NoError(o.t, <-done)
	return reply.Message
}
