package strict

import (
	"bytes"
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// portTests is a port of 120 ohms whose fuse and loopback are good (§4.2.46).
const portTests = 120<<5 | 3

func (h *Hub) errorStats() messages.Message {
	var ports, children []byte
	for _, rate := range h.rates {
		ports = append(ports, rate.Sent, rate.Errors)
		if h.options.WidePortStats {
			ports = appendFields(ports, 2, 0, portTests, 0)
		} else {
			ports = appendFields(ports, 2, portTests)
		}
	}
	const headSize, childSize = 8, 8
	for _, e := range h.entries {
		if e.via == nil && headerSize+headSize+len(ports)+len(children)+childSize <= frame.MaxBody {
			children = append(appendFields(children, 2, uint32(e.address)), byte(e.port.number), e.rate.Sent, e.rate.Errors, 0, 0, 0)
		}
	}
	head := appendFields(nil, 2, uint32(h.options.StatsSignature), 0, uint32(len(h.rates)), uint32(len(children)/childSize))
	return messages.Opaque{Number: messages.TypeErrorStats, Body: slices.Concat(head, ports, children)}
}

// pingTest begins a test, whose result goes out on the port that asked for it (§4.2.47).
func (h *Hub) pingTest(asked *port, asker messages.Address, test messages.PingTestRequest) messages.Message {
	if int(test.Port) >= len(h.ports) || slices.Contains(h.upstream, h.ports[test.Port]) || test.Pings > 128 || test.Length > 64 {
		return messages.Nak{Of: test.Type()}
	}
	p, wait, result := h.ports[test.Port], shortTimeout, messages.PingTestResult{Test: test}
	if test.LongTimeout {
		wait = longTimeout
	}
	ping := messages.Ping(bytes.Repeat([]byte("01_PINGMESSAGE_3"), max(int(test.Length), 1)))
	want := h.options.reorder(messages.Packet{To: h.address, From: test.Device, Message: ping}.AppendBody(nil))
	var next func(left uint16)
	next = func(left uint16) {
		if left == 0 {
			asked.insist(asker, result, longTimeout, nil)
			return
		}
		p.damaged = nil
		p.ask(test.Device, messages.PingRequest{Length: test.Length}, wait, func(reply messages.Packet) {
			switch {
			case reply.Message != nil:
				result.Counts.OK++
			case p.damaged == nil:
				result.Counts.NoReplies++
			default:
				result.Counts.CRCErrors++
				result.Histogram = h.countCorruption(result.Histogram, p.damaged, want)
			}
			next(left - 1)
		})
	}
	next(max(test.Pings, 1))
	return messages.Ack{Of: test.Type()}
}

func (h *Hub) countCorruption(histogram []messages.Corruption, got, want []byte) []messages.Corruption {
	position := 0
	for position < min(len(got), len(want)) && got[position] == want[position] {
		position++
	}
	if h.options.HistogramInData {
		position = max(position-headerSize, 0)
	}
	for i, item := range histogram {
		if int(item.Position) == position {
			histogram[i].Count++
			return histogram
		}
	}
	return append(histogram, messages.Corruption{Position: uint16(position), Count: 1})
}
