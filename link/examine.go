package link

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/messages"
)

// Finding is the outcome of one check of a serial port or server.
type Finding struct {
	Check string `json:"check"`
	Found string `json:"found"`
	// Mend says how to fix the problem. It is empty if the check passed.
	Mend string `json:"mend,omitempty"`
}

const (
	checkOpening  = "permissions"
	checkUsers    = "other users"
	checkConsole  = "login console"
	checkStopBits = "stop bits"
	checkLatency  = "latency"
	checkCall     = "connection"
	checkMode     = "mode"
	checkSettings = "settings"
	checkLine     = "line"
	checkEcho     = "echo"

	// listenTime is how long to listen for traffic. It is longer than the pause between a display's polls.
	listenTime = 2500 * time.Millisecond
	echoTime   = 300 * time.Millisecond
)

// Examine checks a serial port or server that no driver is using, which takes about three seconds. It makes the line
// passive. To test for echo it sends one frame, which no device answers, but only if the line is quiet and mayTransmit
// then returns true.
func (l *Line) Examine(ctx context.Context, mayTransmit func() bool) ([]Finding, error) {
	l.SetPassive()
	var conn io.ReadWriteCloser
	var findings []Finding
	switch t := l.transport.(type) {
	case *serialPort:
		conn, findings = t.examine()
	case *dialer:
		conn, findings = t.examine(ctx)
	default:
		return nil, errors.New("only a serial port or a serial server can be examined")
	}
	if conn == nil {
		return findings, ctx.Err()
	}
	listen, stop := listenTo(ctx, conn)
	defer stop()
	input, err := listen(listenTime)
	heard := l.newHearing()
	heard.take(input)
	if err != nil {
		return append(findings, Finding{checkLine, "it has closed", l.explainEnd(hangUp{cause: err}, heard, 0).Error()}), nil
	} else if heard.isTelnet() {
		return append(findings, l.telnetFinding()), nil
	}
	line, quiet := judgeLine(len(input), heard.frames())
	stillQuiet := func() bool {
		input, _ := listen(0)
		return len(input) == 0
	}
	echo := Finding{Check: checkEcho, Found: "not tried, so nothing was sent"}
	if quiet && ctx.Err() == nil && mayTransmit() && stillQuiet() {
		// A reply with the active flag clear is neither answered nor routed.
		probe, _ := messages.Packet{Flags: frame.Ready, To: 0x3FFC, From: 0x3FFC, Message: messages.StatusReply}.AppendWire(nil)
		if _, err := conn.Write(probe); err != nil {
			echo = Finding{checkEcho, "the port does not send: " + err.Error(), "plug the adapter in again, and check --direction"}
		} else {
			input, _ = listen(l.timing.Scale(echoTime))
			echo = judgeEcho(probe, input)
		}
	}
	return append(findings, line, echo), ctx.Err()
}

// examine opens the port, and checks it and the system. It returns no connection if the checks cannot go on.
func (s *serialPort) examine() (io.ReadWriteCloser, []Finding) {
	findings := s.examineSystem()
	if slices.ContainsFunc(findings, func(f Finding) bool { return f.Check == checkConsole && f.Mend != "" }) {
		return nil, findings // Opening the port would change the console's settings.
	}
	conn, err := s.open()
	if err != nil {
		return nil, append(findings, Finding{checkOpening, "the port cannot be opened", err.Error()})
	}
	return conn, append(findings, Finding{Check: checkOpening, Found: "the port opens"},
		problemOr(s.notes, checkStopBits, fmt.Sprintf("it is set to %d baud, 8N2", s.timing.BaudRate())),
		problemOr(s.notes, checkLatency, "no timer is seen to hold back its input"))
}

// examine calls the server. It returns no connection if that fails.
func (d *dialer) examine(ctx context.Context) (io.ReadWriteCloser, []Finding) {
	conn, err := d.connect(ctx, nil)
	if _, unreached := errors.AsType[net.Error](err); unreached {
		return nil, []Finding{{checkCall, "the server cannot be reached: " + err.Error(), "check its address and port, that it runs, and the network"}}
	} else if err != nil {
		return nil, []Finding{{checkCall, "the server cannot be used", err.Error()}}
	}
	findings := []Finding{{Check: checkCall, Found: "the server answers"}}
	if d.rfc2217 {
		findings = append(findings, problemOr(d.notes, checkSettings, fmt.Sprintf("it is set to %d baud, 8N2", d.baud)))
	}
	return conn, findings
}

// problemOr returns the problem that a check has found, or else that it has passed.
func problemOr(problems []Finding, check, passed string) Finding {
	if i := slices.IndexFunc(problems, func(f Finding) bool { return f.Check == check }); i >= 0 {
		return problems[i]
	}
	return Finding{Check: check, Found: passed}
}

// listenTo reads conn in the background. listen waits for a time, and returns the bytes that have come since its last
// call, and the error if conn has failed. stop closes conn.
func listenTo(ctx context.Context, conn io.ReadCloser) (listen func(time.Duration) ([]byte, error), stop func()) {
	ctx, end := context.WithCancel(ctx)
	var failure error
	var mu sync.Mutex
	var heard []byte
	var reading sync.WaitGroup
	reading.Go(func() {
		defer end()
		var err error
		for buffer := make([]byte, readSize); err == nil; {
			var n int
			n, err = conn.Read(buffer)
			mu.Lock()
			heard, failure = append(heard, buffer[:min(n, maxUnsent-len(heard))]...), err
			mu.Unlock()
		}
	})
	listen = func(length time.Duration) (fresh []byte, _ error) {
		await.Sleep(ctx, length)
		mu.Lock()
		defer mu.Unlock()
		fresh, heard = heard, nil
		return fresh, failure
	}
	return listen, func() {
		_ = conn.Close()
		reading.Wait()
	}
}

// judgeLine tells from the bytes received whether the line is quiet, carries frames, or carries only noise.
func judgeLine(received int, frames uint64) (_ Finding, quiet bool) {
	switch {
	case received == 0:
		return Finding{Check: checkLine, Found: "it is quiet"}, true
	case frames > 0:
		return Finding{Check: checkLine, Found: fmt.Sprintf("it is in use: %d Comm485 frames came", frames)}, false
	}
	return Finding{
		checkLine, fmt.Sprintf("%d bytes came, and no frame", received),
		"check the baud rate, that A and B are not swapped, that the line has bias resistors, and that no driver is stuck on",
	}, false
}

// judgeEcho tells from the bytes received after a frame whether the adapter echoes. Up to two are taken as stray bytes
// from the driver's switching.
func judgeEcho(sent, heard []byte) Finding {
	switch {
	case bytes.Contains(heard, sent):
		return Finding{Check: checkEcho, Found: "the adapter echoes what it sends, which hubd recognises by itself"}
	case len(heard) <= 2:
		return Finding{Check: checkEcho, Found: "the adapter does not echo"}
	}
	return Finding{checkEcho, fmt.Sprintf("what was sent came back garbled, as % .16x", heard), "check the termination, and --direction and its polarity"}
}
