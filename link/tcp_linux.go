package link

import (
	"syscall"

	"golang.org/x/sys/unix"
)

const peerTimeoutMillis = 5000

// limitRetransmission makes the kernel drop a connection whose peer acknowledges nothing for five seconds. Keep-alives
// do not run while data is outstanding, and by default the kernel would retry for 15 minutes.
func limitRetransmission(_, _ string, conn syscall.RawConn) error {
	return conn.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, peerTimeoutMillis)
	})
}
