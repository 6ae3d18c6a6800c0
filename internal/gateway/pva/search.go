package pva

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/comm485/comm485/internal/access"
)

const (
	transport   = "tcp"
	addressSize = 16
)

// appendServerAddress appends the server's port, and the unspecified address, which tells the client to use the address
// that the message came from.
func (s *server) appendServerAddress(e *encoder) {
	unspecified := netip.IPv4Unspecified().As16()
	e.bytes(unspecified[:]...)
	e.u16(s.port)
	e.text(transport)
}

// search returns the response to a search, or nil if none is due, and the address at which the client wants it.
func (s *server) search(d *decoder, order byteOrder) (answer []byte, replyTo netip.AddrPort) {
	const mustAnswer = 0x01
	sequence, flags := d.u32(), d.take(4)[0]
	replyTo = netip.AddrPortFrom(netip.AddrFrom16([addressSize]byte(d.take(addressSize))).Unmap(), d.u16())
	protocols := d.count()
	usable := protocols == 0
	for ; protocols > 0 && d.err == nil; protocols-- {
		usable = d.text() == transport || usable
	}
	var found []uint32
	for left := d.u16(); left > 0 && d.err == nil; left-- {
		id := d.u32()
		if _, exists := s.lookUp(d.text()); exists && usable {
			found = append(found, id)
		}
	}
	if d.err != nil || found == nil && flags&mustAnswer == 0 {
		return nil, replyTo
	}
	return encodeMessage(order, searchReply, func(e *encoder) {
		e.bytes(s.guid[:]...)
		e.u32(sequence)
		s.appendServerAddress(e)
		e.bytes(byte(min(len(found), 1)))
		e.u16(uint16(len(found)))
		for _, id := range found {
			e.u32(id)
		}
	}), replyTo
}

func (s *server) answerSearches(datagrams net.PacketConn) {
	buffer := make([]byte, maxMessage)
	for {
		n, from, err := datagrams.ReadFrom(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || !access.Allows(s.allow, from) {
			continue
		}
		sender, _ := netip.ParseAddrPort(from.String())
		input := bytes.NewReader(buffer[:n])
		for {
			m, err := readMessage(input)
			if err != nil {
				break
			}
			if m.command != search || m.flags&(flagControl|segmentBits) != 0 {
				continue
			}
			answer, to := s.search(m.decoder(nil), m.order())
			if to, ok := s.replyAddress(sender, to); ok && answer != nil {
				_, _ = datagrams.WriteTo(answer, to) // If the response is lost, the client searches again.
			}
		}
	}
}

// replyAddress returns where a search response may go. A search names its own reply address, so it could direct traffic
// at another machine. The response therefore goes only to the sender, or to an address on the allow-list.
func (s *server) replyAddress(sender, claimed netip.AddrPort) (*net.UDPAddr, bool) {
	ip := claimed.Addr()
	if ip.IsUnspecified() {
		ip = sender.Addr()
	}
	to := net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, cmp.Or(claimed.Port(), sender.Port())))
	return to, ip == sender.Addr() || len(s.allow) > 0 && access.Allows(s.allow, to) && !ip.IsMulticast()
}

func (s *server) sendBeacons(ctx context.Context, datagrams net.PacketConn) {
	for count := byte(0); len(s.beacons) > 0; count++ {
		message := encodeMessage(binary.BigEndian, beacon, func(e *encoder) {
			e.bytes(s.guid[:]...)
			e.bytes(0, count)
			e.u16(uint16(len(s.alarms.Snapshot().Devices))) // The change count must change when the set of channels does.
			s.appendServerAddress(e)
			e.describe(nil)
		})
		for _, to := range s.beacons {
			_, _ = datagrams.WriteTo(message, net.UDPAddrFromAddrPort(to)) // A lost beacon only delays a client's next search.
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(beaconInterval):
		}
	}
}
