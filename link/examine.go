package link

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Finding is the outcome of one check of a serial port.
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
	checkLine     = "line"
	checkEcho     = "echo"

	// listenTime is how long to listen for traffic. It is longer than the pause between a display's polls.
	listenTime = 2500 * time.Millisecond
	echoTime   = 300 * time.Millisecond
)

// Examine checks a serial line that no driver is using, which takes about three seconds. To test for echo it sends one
// frame, which no device answers, but only if the line is quiet and mayTransmit then returns true. It makes the line
// passive.
func (l *Line) Examine(ctx context.Context, mayTransmit func() bool) ([]Finding, error) {
	s, ok := l.transport.(*serialPort)
	if !ok {
		return nil, errors.New("only a serial port can be examined")
	}
	l.SetPassive()
	findings := s.examineSystem()
	if slices.ContainsFunc(findings, func(f Finding) bool { return f.Check == checkConsole && f.Mend != "" }) {
		return findings, nil // Opening the port would change the console's settings.
	}
	conn, err := s.open()
	if err != nil {
		return append(findings, Finding{checkOpening, "the port cannot be opened", err.Error()}), nil //nolint:nilerr // it is a finding
	}
	findings = append(findings, Finding{Check: checkOpening, Found: "the port opens"})
	for _, good := range []Finding{
		{Check: checkStopBits, Found: fmt.Sprintf("it is set to %d baud, 8N2", l.timing.BaudRate())},
		{Check: checkLatency, Found: "no timer is seen to hold back its input"},
	} {
		if i := slices.IndexFunc(s.notes, func(f Finding) bool { return f.Check == good.Check }); i >= 0 {
			good = s.notes[i]
		}
		findings = append(findings, good)
	}
	listen, stop := listenTo(ctx, conn)
	defer stop()
	line, quiet := judgeLine(listen(listenTime))
	echo := Finding{Check: checkEcho, Found: "not tried, so nothing was sent"}
	if quiet && ctx.Err() == nil && mayTransmit() && len(listen(0)) == 0 {
		// A reply with the active flag clear is neither answered nor routed.
		probe, _ := messages.Packet{Flags: frame.Ready, To: 0x3FFC, From: 0x3FFC, Message: messages.StatusReply}.AppendWire(nil)
		if _, err := conn.Write(probe); err != nil {
			echo = Finding{checkEcho, "the port does not send: " + err.Error(), "plug the adapter in again, and check --direction"}
		} else {
			echo = judgeEcho(probe, listen(l.timing.Scale(echoTime)))
		}
	}
	return append(findings, line, echo), ctx.Err()
}

// listenTo reads conn in the background. listen waits for a time, and returns the bytes that have come since its last
// call. stop closes conn.
func listenTo(ctx context.Context, conn io.ReadCloser) (listen func(time.Duration) []byte, stop func()) {
	var mu sync.Mutex
	var heard []byte
	var reading sync.WaitGroup
	reading.Go(func() {
		for buffer := make([]byte, readSize); ; {
			n, err := conn.Read(buffer)
			if err != nil {
				return
			}
			mu.Lock()
			heard = append(heard, buffer[:min(n, maxUnsent-len(heard))]...)
			mu.Unlock()
		}
	})
	listen = func(length time.Duration) (fresh []byte) {
		select {
		case <-ctx.Done():
		case <-time.After(length):
		}
		mu.Lock()
		defer mu.Unlock()
		fresh, heard = heard, nil
		return fresh
	}
	return listen, func() {
		_ = conn.Close()
		reading.Wait()
	}
}

// judgeLine tells from the bytes received whether the line is quiet, carries frames, or carries only noise.
func judgeLine(heard []byte) (_ Finding, quiet bool) {
	var decoder frame.Decoder
	for rest := heard; len(rest) > 0; {
		n, _ := decoder.Feed(0, rest)
		rest = rest[n:]
	}
	switch frames := decoder.Counters().Complete; {
	case len(heard) == 0:
		return Finding{Check: checkLine, Found: "it is quiet"}, true
	case frames > 0:
		return Finding{Check: checkLine, Found: fmt.Sprintf("it is in use: %d Comm485 frames came", frames)}, false
	}
	return Finding{
		checkLine, fmt.Sprintf("%d bytes came, and no frame", len(heard)),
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
