//go:build !linux

package link

import "syscall"

func limitRetransmission(_, _ string, _ syscall.RawConn) error { return nil }
