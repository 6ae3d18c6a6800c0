//go:build unix

package pva

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

var loopback = [4]byte{127, 0, 0, 1}

// share lets other programs bind the same address. Linux needs either option on every socket, and BSD the second.
func share(socket int) error {
	return errors.Join(
		unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1))
}

// listenWith opens a UDP socket, and calls prepare before it binds it.
func listenWith(at netip.AddrPort, prepare func(socket int) error) (net.PacketConn, error) {
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		var prepareErr error
		err := raw.Control(func(socket uintptr) { prepareErr = prepare(int(socket)) })
		return errors.Join(err, prepareErr)
	}}
	return config.ListenPacket(context.Background(), "udp", at.String())
}

func listenShared(at netip.AddrPort) (net.PacketConn, error) { return listenWith(at, share) }

// joinLocalGroup opens one socket that receives from localGroup, and one that sends to it.
func joinLocalGroup(port uint16) (from, to net.PacketConn, err error) {
	to, err = listenWith(netip.AddrPortFrom(netip.AddrFrom4(loopback), 0), func(socket int) error {
		return unix.SetsockoptInet4Addr(socket, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, loopback)
	})
	if err != nil {
		return nil, nil, err
	}
	from, err = listenToGroup(port)
	if err != nil {
		return nil, nil, errors.Join(err, to.Close())
	}
	return from, to, nil
}

// listenToGroup binds a socket to the group's own address. Package net would bind it to every address of the machine,
// where it would take unicast searches away from the IOCs.
func listenToGroup(port uint16) (net.PacketConn, error) {
	syscall.ForkLock.RLock()
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err == nil {
		unix.CloseOnExec(socket)
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(socket), localGroup.String())
	defer file.Close()
	err = errors.Join(
		share(socket),
		unix.Bind(socket, &unix.SockaddrInet4{Addr: localGroup.As4(), Port: int(port)}),
		unix.SetsockoptIPMreq(socket, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreq{Multiaddr: localGroup.As4(), Interface: loopback}))
	if err != nil {
		return nil, err
	}
	return net.FilePacketConn(file)
}
