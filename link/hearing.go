package link

import "github.com/comm485/comm485/frame"

// maxOpening is how much of a connection's first input is kept.
const maxOpening = 128

// hearing judges the input of one connection: whether it has frames, and whether it comes from a telnet server.
type hearing struct {
	// mayBeTelnet is set for a network connection that is meant to be raw.
	mayBeTelnet bool
	opening     []byte
	raw         frame.Decoder
	// cooked decodes the input as it would be if the other end spoke telnet.
	cooked frame.Decoder
	telnet telnetDecoder
	buffer []byte
}

// take reports whether the bytes complete a valid frame.
func (h *hearing) take(data []byte) (hasFrame bool) {
	h.opening = appendOpening(h.opening, data)
	if h.mayBeTelnet {
		h.buffer, _ = h.telnet.decode(h.buffer[:0], data)
		feed(&h.cooked, h.buffer)
	}
	before := h.frames()
	feed(&h.raw, data)
	return h.frames() > before
}

// frames returns how many valid frames have come.
func (h *hearing) frames() uint64 { return h.raw.Counters().Complete }

// isTelnet reports a server that began by negotiating options, or whose frames are valid only once 0xFF is undoubled.
// Noise can look like one negotiation, so it takes two, or that of RFC 2217.
func (h *hearing) isTelnet() bool {
	o := h.opening
	negotiates := isNegotiation(o) && (o[2] == optionComPort || isNegotiation(o[3:]))
	return h.mayBeTelnet && (negotiates || h.cooked.Counters().Complete > h.frames())
}

func isNegotiation(data []byte) bool {
	return len(data) >= 3 && data[0] == iac && data[1] >= telnetWill && data[1] <= telnetDont && data[2] <= optionComPort
}

func feed(decoder *frame.Decoder, data []byte) {
	for len(data) > 0 {
		n, _ := decoder.Feed(0, data)
		data = data[n:]
	}
}

func appendOpening(opening, data []byte) []byte {
	return append(opening, data[:min(len(data), maxOpening-len(opening))]...)
}
