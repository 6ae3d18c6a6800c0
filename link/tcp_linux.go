package link

import (
	"syscall"

	"golang.org/x/sys/unix"
)

const peerTimeoutMillis = 5000

// limitRetransmission gives up on a peer that acknowledges nothing. Keep-alives
// do not run while data is outstanding, and the kernel would try for 15 minutes.
func limitRetransmission(_, _ string, conn syscall.RawConn) error {
	return conn.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, peerTimeoutMillis)
	})
}
