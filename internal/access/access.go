// Package access decides who may connect to hubd's servers.
package access

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Address completes what a user typed: a bare port is on loopback.
func Address(typed string) (string, error) {
	if typed = strings.TrimSpace(typed); !strings.Contains(typed, ":") {
		typed = "127.0.0.1:" + typed
	}
	_, port, err := net.SplitHostPort(typed)
	if _, notPort := strconv.ParseUint(port, 10, 16); errors.Join(err, notPort) != nil {
		return "", fmt.Errorf("%.60q is not an address to listen on: write a port, or host:port", strings.TrimPrefix(typed, "127.0.0.1:"))
	}
	return typed, nil
}

// IsLoopback reports whether a host, with or without a port, can only be this machine.
func IsLoopback(hostPort string) bool {
	host, _, err := net.SplitHostPort(hostPort)
	if err != nil {
		host = strings.Trim(hostPort, "[]")
	}
	ip, _ := netip.ParseAddr(host)
	return ip.Unmap().IsLoopback() || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}

// Allows reports whether a caller is on an allow-list. An empty list allows anyone.
func Allows(allow []netip.Prefix, caller net.Addr) bool {
	from, _ := netip.ParseAddrPort(caller.String())
	return len(allow) == 0 || slices.ContainsFunc(allow, func(p netip.Prefix) bool { return p.Contains(from.Addr().Unmap().WithZone("")) })
}

// Limit returns a listener that at once hangs up on whoever is not allowed, or is one too many.
func Limit(listener net.Listener, most int, allow []netip.Prefix) net.Listener {
	return &limited{listener, allow, make(chan struct{}, most)}
}

type limited struct {
	net.Listener
	allow []netip.Prefix
	slots chan struct{}
}

func (l *limited) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if Allows(l.allow, conn.RemoteAddr()) {
			select {
			case l.slots <- struct{}{}:
				return &slot{conn, sync.OnceFunc(func() { <-l.slots })}, nil
			default:
			}
		}
		_ = conn.Close()
	}
}

type slot struct {
	net.Conn
	free func()
}

func (s *slot) Close() error {
	s.free()
	return s.Conn.Close()
}
