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

// line is a pty with scripted devices on it, which cost the machine little.
type line struct {
	near *os.File
	path string
	// alarm is whether the devices see a flame, and polls how many they have answered.
	alarm atomic.Bool
	polls atomic.Int64
	// arrivals has each frame that the devices have no answer for, and each alert.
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

func (l *line) serve(first messages.Address, count int) {
	var decoder frame.Decoder
	undiscovered, buffer := 0, make([]byte, 4096)
	for n, err := l.near.Read(buffer); err == nil; n, err = l.near.Read(buffer) {
		for data, at := buffer[:n], time.Now(); len(data) > 0; {
			taken, event := decoder.Feed(0, data)
			if data = data[taken:]; event != frame.Complete {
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
	_, _ = l.near.Write(testkit.Wire(flags, to, from, message)) // it fails only at the end
}

// await returns when a message arrived.
func (l *line) await(b *testing.B, want messages.Message) time.Time {
	for giveUp := time.After(testkit.Patience); ; {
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

// start runs a program until its log has a text.
func start(b *testing.B, ready, program string, args ...string) (pid int, stop func()) {
	cmd, log := exec.Command(program, args...), &testkit.Log{}
	cmd.Stderr, cmd.Env = log, append(os.Environ(), "STATE_DIRECTORY="+b.TempDir())
	require.NoError(b, cmd.Start())
	stop = sync.OnceFunc(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	b.Cleanup(stop)
	log.Await(b, ready)
	return cmd.Process.Pid, stop
}
