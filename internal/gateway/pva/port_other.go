//go:build !unix

package pva

import (
	"net"
	"net/netip"
)

// listenShared does not share the port on this system, so there is nobody to pass searches to.
func listenShared(at netip.AddrPort) (net.PacketConn, error) {
	return net.ListenPacket("udp", at.String())
}

func joinLocalGroup(uint16) (from, to net.PacketConn, err error) { return nil, nil, nil }
