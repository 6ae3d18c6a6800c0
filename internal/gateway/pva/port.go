package pva

import (
	"context"
	"errors"
	"net"
	"net/netip"
)

// localGroup is the multicast group, on the loopback interface, through which the programs that share a search port pass
// searches to each other.
var localGroup = netip.AddrFrom4([4]byte{224, 0, 0, 128})

// searchPort is the UDP port on which clients search. IOCs and clients on the same machine may have it open too. The
// system gives a unicast datagram to only one of them, and that one must pass it to the others.
type searchPort struct {
	// PacketConn is bound to the server's address. Responses and beacons leave through it.
	net.PacketConn
	// broadcasts receives what is sent to the subnet's broadcast address, which a socket that is bound to one address
	// does not. It is nil if it is not needed, or cannot be had.
	broadcasts net.PacketConn
	// fromGroup receives from localGroup, and toGroup sends to it. Both are nil if groupErr is not.
	fromGroup, toGroup net.PacketConn
	groupErr           error
}

// Listen opens the TCP listener and the UDP search port at one address, or neither. [Serve] closes them.
func Listen(ctx context.Context, address string) (net.Listener, net.PacketConn, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, nil, err
	}
	port, err := openSearchPort(addressOf(listener.Addr()))
	if err != nil {
		return nil, nil, errors.Join(err, listener.Close())
	}
	return listener, port, nil
}

func openSearchPort(at netip.AddrPort) (*searchPort, error) {
	conn, err := listenShared(at)
	if err != nil {
		return nil, err
	}
	p := &searchPort{PacketConn: conn}
	if broadcast, exists := broadcastAddress(at.Addr()); exists {
		p.broadcasts, _ = listenShared(netip.AddrPortFrom(broadcast, at.Port())) // Some interfaces cannot broadcast.
	}
	if at.Addr().Is4() || at.Addr().IsUnspecified() {
		p.fromGroup, p.toGroup, p.groupErr = joinLocalGroup(at.Port())
	}
	return p, nil
}

// Close closes all the port's sockets.
func (p *searchPort) Close() error {
	err := p.PacketConn.Close()
	for _, conn := range []net.PacketConn{p.broadcasts, p.fromGroup, p.toGroup} {
		if conn != nil {
			err = errors.Join(err, conn.Close())
		}
	}
	return err
}

// addressOf returns a socket's address, with an IPv4 address in its short form.
func addressOf(a net.Addr) netip.AddrPort {
	address, _ := netip.ParseAddrPort(a.String())
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

// broadcastAddress returns the broadcast address of the subnet in which this machine has the given IPv4 address.
func broadcastAddress(own netip.Addr) (broadcast netip.Addr, exists bool) {
	subnets, _ := net.InterfaceAddrs() // Without the list, only unicast searches are heard.
	for _, subnet := range subnets {
		prefix, err := netip.ParsePrefix(subnet.String())
		if err != nil || !own.Is4() || prefix.Addr() != own || prefix.Bits() > 30 {
			continue
		}
		octets := own.As4()
		for i, mask := range net.CIDRMask(prefix.Bits(), 32) {
			octets[i] |= ^mask
		}
		return netip.AddrFrom4(octets), true
	}
	return broadcast, false
}

// addressFacing returns the address of this machine to which a client has sent its search.
func (p *searchPort) addressFacing(client netip.AddrPort) netip.Addr {
	own := addressOf(p.LocalAddr()).Addr()
	if !own.IsUnspecified() {
		return own
	}
	// Connecting a UDP socket sends nothing. It only makes the system choose a route, and so a local address.
	route, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(client))
	if err != nil {
		return netip.IPv4Unspecified()
	}
	defer route.Close()
	return addressOf(route.LocalAddr()).Addr()
}

// serves reports whether the server would have received a search that another program received at origin.
func (p *searchPort) serves(origin netip.Addr) bool {
	own := addressOf(p.LocalAddr()).Addr()
	return own.IsUnspecified() || origin.IsUnspecified() || origin == own
}
