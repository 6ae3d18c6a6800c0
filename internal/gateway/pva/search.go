package pva

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"iter"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/supervise"
)

const transport = "tcp"

// These are the flags of a search.
const mustAnswer, sentUnicast = 0x01, 0x80

// appendServerAddress appends the server's port, and the unspecified address, which tells the client to use the address
// that the message came from.
func (s *server) appendServerAddress(e *encoder) {
	e.address(netip.IPv4Unspecified())
	e.u16(s.Port)
	e.text(transport)
}

// search returns the response to a search, or nil if none is due, and the address at which the client wants it.
func (s *server) search(d *decoder, order byteOrder) (answer []byte, replyTo netip.AddrPort) {
	sequence, flags := d.u32(), d.take(4)[0]
	replyTo = netip.AddrPortFrom(d.address(), d.u16())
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
		e.bytes(s.GUID[:]...)
		e.u32(sequence)
		s.appendServerAddress(e)
		e.bytes(byte(min(len(found), 1)))
		e.u16(uint16(len(found)))
		for _, id := range found {
			e.u32(id)
		}
	}), replyTo
}

// serveSearchPort answers searches and sends beacons until ctx is done. When it returns, the port is closed.
func (s *server) serveSearchPort(ctx context.Context, port *searchPort) {
	var workers sync.WaitGroup
	defer workers.Wait()
	defer port.Close()
	workers.Go(func() {
		defer supervise.Recover(ctx)
		s.sendBeacons(ctx, port)
	})
	listen := func(conn net.PacketConn, handle func(*searchPort, udpSearch)) {
		workers.Go(func() {
			defer supervise.Recover(ctx)
			for received := range searchesOn(conn) {
				handle(port, received)
			}
		})
	}
	listen(port, func(port *searchPort, received udpSearch) {
		port.passOn(received) // The allow-list is hubd's own, and must not keep a client from the IOCs.
		s.answerDirect(port, received)
	})
	listen(port.broadcasts, s.answerDirect)
	listen(port.fromGroup, s.answerPassedOn)
	<-ctx.Done()
}

// udpSearch is a search that came in a datagram.
type udpSearch struct {
	message
	sender netip.AddrPort
	// origin is valid if another program on this machine has passed the search on. It is the address at which that
	// program received it.
	origin netip.Addr
}

// searchesOn yields the searches that a socket receives, until it is closed. A nil socket receives none.
func searchesOn(conn net.PacketConn) iter.Seq[udpSearch] {
	return func(yield func(udpSearch) bool) {
		buffer := make([]byte, maxMessage)
		for conn != nil {
			n, from, err := conn.ReadFrom(buffer)
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err != nil {
				continue
			}
			var origin netip.Addr
			input := bytes.NewReader(buffer[:n])
			for m, err := readMessage(input); err == nil; m, err = readMessage(input) {
				switch {
				case m.flags&(flagControl|segmentBits) != 0:
				case m.command == originTag:
					origin = m.decoder(nil).address()
				case m.command == search && !yield(udpSearch{m, addressOf(from), origin}):
					return
				}
			}
		}
	}
}

// answerDirect answers a search that came straight from a client. A socket that is bound to every address also receives
// those that were passed on, which are left to answerPassedOn.
func (s *server) answerDirect(port *searchPort, received udpSearch) {
	if received.origin.IsValid() || !access.Allows(s.allow, net.UDPAddrFromAddrPort(received.sender)) {
		return
	}
	answer, claimed := s.search(received.decoder(nil), received.order())
	if to, ok := s.replyAddress(received.sender, claimed); ok && answer != nil {
		_, _ = port.WriteTo(answer, to) // If the response is lost, the client searches again.
	}
}

// answerPassedOn answers a search that another program on this machine received. Only the reply address tells who the
// client is. Without an allow-list the server is on loopback, so the client must be too.
func (s *server) answerPassedOn(port *searchPort, received udpSearch) {
	if !received.origin.IsValid() || !port.serves(received.origin) || received.sender == addressOf(port.toGroup.LocalAddr()) {
		return
	}
	answer, client := s.search(received.decoder(nil), received.order())
	to := net.UDPAddrFromAddrPort(client)
	isAllowed := access.Allows(s.allow, to) && (len(s.allow) > 0 || to.IP.IsLoopback())
	if answer != nil && isAllowed && !to.IP.IsMulticast() && !to.IP.IsUnspecified() {
		_, _ = port.WriteTo(answer, to)
	}
}

// passOn sends a unicast search to the other programs that share the port. The copy has an origin tag before it, names
// the client as its reply address, and is no longer marked as unicast, so that nobody passes it on again.
func (p *searchPort) passOn(received udpSearch) {
	d := received.decoder(nil)
	sequence, flags, client, clientPort := d.u32(), d.take(4)[0], d.address(), d.u16()
	if p.toGroup == nil || d.err != nil || flags&sentUnicast == 0 || received.origin.IsValid() || !received.sender.Addr().Is4() {
		return
	}
	if client.IsUnspecified() {
		client = received.sender.Addr()
	}
	tag := encodeFrom(0, received.order(), originTag, func(e *encoder) { e.address(p.addressFacing(received.sender)) })
	copied := encodeFrom(0, received.order(), search, func(e *encoder) {
		e.u32(sequence)
		e.bytes(flags&^sentUnicast, 0, 0, 0)
		e.address(client)
		e.u16(cmp.Or(clientPort, received.sender.Port()))
		e.bytes(d.data...)
	})
	group := netip.AddrPortFrom(localGroup, addressOf(p.LocalAddr()).Port())
	_, _ = p.toGroup.WriteTo(append(tag, copied...), net.UDPAddrFromAddrPort(group))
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
			e.bytes(s.GUID[:]...)
			e.bytes(0, count)
			e.u16(uint16(s.devices.count())) // The change count must change when the set of channels does.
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
