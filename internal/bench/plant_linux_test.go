package bench

import (
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// line is a pty with scripted devices on it. They use little CPU, so that they do not disturb the measurement.
type line struct {
	near *os.File
	path string
	// alarm is whether the devices see a flame, and polls is how many polls they have answered.
	alarm atomic.Bool
	polls atomic.Int64
	// arrivals gets each frame other than polls and discovery, with the time at which it came.
	arrivals chan arrival
}

type arrival struct {
	at time.Time
	messages.Packet
}

func newLine(b *testing.B, first messages.Address, count int) *line {
	l := &line{arrivals: make(chan arrival, 1024)}
	var reading sync.WaitGroup
	b.Cleanup(reading.Wait)
	l.near, l.path = testkit.Pty(b)
	reading.Go(func() { l.serve(first, count) })
	return l
}

// serve answers as count devices, with addresses from first, until the pty is closed.
func (l *line) serve(first messages.Address, count int) {
	var decoder frame.Decoder
	undiscovered, buffer := 0, make([]byte, 4096)
	for n, err := l.near.Read(buffer); err == nil; n, err = l.near.Read(buffer) {
		for data, at := buffer[:n], time.Now(); len(data) > 0; {
			taken, event := decoder.Feed(0, data)
			data = data[taken:]
			if event != frame.Complete {
				continue
			}
			switch p, _ := messages.Parse(decoder.Frame()); p.Message.Type() {
			case messages.TypeControllerReset:
				undiscovered = count
			case messages.TypeRUThere:
				for ; undiscovered > 0; undiscovered-- {
					l.answer(p.From, first+messages.Address(undiscovered-1), messages.StatusReply)
				}
			case messages.TypeStatusRequest:
				l.polls.Add(1)
				l.answer(p.From, p.To, messages.StatusReply)
			case messages.TypeURFound:
				l.answer(p.From, p.To, messages.Ack{Of: messages.TypeURFound, Info: uint16(p.To)})
			default:
				select {
				case l.arrivals <- arrival{at, p}:
				default:
				}
				if p.Message.Type() == messages.TypeDisplayAlert {
					l.answer(p.From, p.To, messages.Ack{Of: messages.TypeDisplayAlert})
				}
			}
		}
	}
}

func (l *line) answer(to, from messages.Address, message messages.Message) {
	flags := testkit.Healthy
	if l.alarm.Load() {
		flags |= frame.Alarm
	}
	time.Sleep(bus.Turnaround)
	_, _ = l.near.Write(testkit.Wire(flags, to, from, message)) // The write fails only once the benchmark has closed the pty.
}

// await waits for a message, and returns when it arrived.
func (l *line) await(b *testing.B, want messages.Message) time.Time {
	giveUp := time.After(testkit.Patience)
	for {
		select {
		case a := <-l.arrivals:
			if assert.ObjectsAreEqual(want, a.Message) {
				return a.at
			}
		case <-giveUp:
			b.Fatalf("%v did not come", want)
		}
	}
}

func buildHubd(b *testing.B) string {
	binary := filepath.Join(b.TempDir(), "hubd")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", binary, "../../cmd/hubd")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	out, err := build.CombinedOutput()
	require.NoError(b, err, "%s", out)
	return binary
}

// start starts a program, and waits until its log contains ready.
func start(b *testing.B, ready, program string, args ...string) (pid int, stop func()) {
	cmd, log := exec.Command(program, args...), &testkit.Log{}
	cmd.Stderr, cmd.Env = log, append(os.Environ(), "STATE_DIRECTORY="+b.TempDir())
	require.NoError(b, cmd.Start())
	stop = sync.OnceFunc(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	b.Cleanup(stop)
	log.Await(b, ready)
	return cmd.Process.Pid, stop
}
