package survey

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/analyse"
	"github.com/comm485/comm485/messages"
)

const (
	headerSize = 6
	// maxTracked bounds each of a judge's tables. A full table ignores newcomers.
	maxTracked = 1 << 15
	// echoDepth is how many sent frames are remembered, to recognise an adapter's echo.
	echoDepth = 4
)

// Judge weighs a line's traffic against each item. What hubd itself sent gives the context, and is never evidence.
type Judge struct {
	ledger  ledger
	devices map[messages.Address]*Device
	asked   map[int]heard // the unanswered request on each port
	echoes  echoes
	// exchanged counts the frames whose addresses make sense only the other way round.
	exchanged int

	crcs     crcs
	watchers []watcher
}

// watcher follows the frames that bear on a few items.
type watcher interface{ see(f heard) }

// heard is a frame with a whole header.
type heard struct {
	analyse.Piece
	messages.Packet
	kind messages.Type
	// body is what follows the header.
	body []byte
	// intact is set if the CRC is right.
	intact bool
}

// place is a device as heard on one port. A capture of several ports has a routed frame once on each.
type place struct {
	port   int
	device messages.Address
}

func (f heard) sender() place   { return place{f.Port, f.From} }
func (f heard) receiver() place { return place{f.Port, f.To} }

// answers is [messages.Packet.Answers], except that it also takes a reply whose size is not the assumed one.
func (f heard) answers(request messages.Packet) bool {
	misfit := map[messages.Type]messages.Type{messages.TypeVerInfo: messages.TypeVerInfoRequest, messages.TypeErrorStats: messages.TypeErrorStatsRequest}
	if asked, ok := misfit[f.kind]; ok {
		return asked == request.Message.Type() && f.From == request.To && f.To == request.From
	}
	return f.Answers(request)
}

// decode returns the frame of a piece that runs to its CRC, right or wrong.
func decode(p analyse.Piece) (heard, frame.Frame, bool) {
	f, event := p.Decode()
	packet, _ := messages.Parse(f)
	if packet.Message == nil || event != frame.Complete && event != frame.BadCRC {
		return heard{}, f, false
	}
	return heard{p, packet, packet.Message.Type(), f.Body[headerSize:], event == frame.Complete}, f, true
}

// echoes holds the frames that were sent last.
type echoes []analyse.Piece

// isEcho takes every piece, and reports whether it is a sent one coming back.
func (e *echoes) isEcho(p analyse.Piece) bool {
	if p.Sent {
		*e = append((*e)[max(len(*e)+1-echoDepth, 0):], p)
		return false
	}
	return slices.ContainsFunc(*e, func(sent analyse.Piece) bool { return sent.Port == p.Port && bytes.Equal(sent.Wire, p.Wire) })
}

// NewJudge returns a judge that has seen nothing.
func NewJudge() *Judge {
	l := ledger{}
	return &Judge{
		ledger: l, devices: map[messages.Address]*Device{}, asked: map[int]heard{},
		crcs:     crcs{map[messages.Address]*senderCRCs{}, map[[2]byte]bool{}},
		watchers: []watcher{newTransfers(l), newHubStats(l), newHubLists(l), newHubChanges(l), &pingTests{ledger: l}, newRelays(l), newLatches(l)},
	}
}

// Take weighs the next piece.
func (j *Judge) Take(p analyse.Piece) {
	if j.echoes.isEcho(p) {
		return
	}
	f, whole, ok := decode(p)
	if !ok {
		return
	}
	if f.intact && !f.Sent && j.judgeHeader(f) {
		f.To, f.From = f.From, f.To
		j.crcs.see(f, whole)
		return
	}
	if !f.Sent {
		j.crcs.see(f, whole)
	}
	if f.intact {
		j.time(f)
	}
	for _, w := range j.watchers {
		if _, wantsDamage := w.(*pingTests); f.intact || wantsDamage {
			w.see(f)
		}
	}
}

// judgeHeader reports whether a frame has its sender first. A poll and its reply look alike either way, so it goes by
// who can poll whom.
func (j *Judge) judgeHeader(f heard) (senderFirst bool) {
	request, asked := j.asked[f.Port]
	if f.kind != messages.TypeStatus || !asked || f.From != request.To && f.To != request.From {
		return false
	}
	passive := []messages.Class{messages.ClassCamera, messages.ClassSwitcher, messages.ClassRelay, messages.ClassMotion}
	if slices.Contains(passive, f.To.Class()) || request.From == messages.DisplayServer || request.From.IsBroadcast() {
		j.exchanged++
		if j.exchanged > 1 { // One such frame could be noise that passed the CRC.
			j.ledger.note(itemHeader, Contradicted, f.To, f.Wire, "its replies have the sender before the destination")
		}
		return true
	}
	if f.To == request.From && (slices.Contains(passive, f.From.Class()) || request.To == messages.DisplayServer) {
		j.ledger.note(itemHeader, Confirmed, f.From, f.Wire, "it answers a poll that way")
	}
	return false
}

// time notes who has spoken, and how soon after the request.
func (j *Judge) time(f heard) {
	if !f.Sent && f.From.IsDevice() {
		d := entry(j.devices, f.From)
		d.Address = f.From
		if info, ok := f.Message.(messages.CamInfo); ok {
			d.Type = info.DeviceType.String()
		}
		if request, ok := j.asked[f.Port]; ok && !f.Start.IsZero() && f.answers(request.Packet) {
			d.addReply(request.kind, f.Start.Sub(request.End))
			delete(j.asked, f.Port)
		}
	}
	if f.kind.Role() == messages.Request {
		j.asked[f.Port] = f
	}
}

// entry returns a table's value for a key, and creates it if there is none. A full table does not keep it.
func entry[K comparable, V any](table map[K]*V, key K) *V {
	value := table[key]
	if value == nil {
		value = new(V)
		if len(table) < maxTracked {
			table[key] = value
		}
	}
	return value
}

func word(data []byte, at int) int    { return int(binary.LittleEndian.Uint16(data[at:])) }
func dword(data []byte, at int) int64 { return int64(binary.LittleEndian.Uint32(data[at:])) }

// verdictIf is Confirmed if the assumption holds, and otherwise Contradicted.
func verdictIf(holds bool) Verdict {
	if holds {
		return Confirmed
	}
	return Contradicted
}

func rounded(d time.Duration) time.Duration { return d.Round(100 * time.Millisecond) }
