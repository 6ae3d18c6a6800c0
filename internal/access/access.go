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
)

// Address turns what a user typed into an address to listen on. A bare port means that port on loopback.
func Address(input string) (string, error) {
	input = strings.TrimSpace(input)
	if !strings.Contains(input, ":") {
		input = "127.0.0.1:" + input
	}
	_, port, err := net.SplitHostPort(input)
	if _, portErr := strconv.ParseUint(port, 10, 16); errors.Join(err, portErr) != nil {
		return "", fmt.Errorf("%.60q is not an address to listen on: write a port, or host:port", strings.TrimPrefix(input, "127.0.0.1:"))
	}
	return input, nil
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
	return len(allow) == 0 || slices.ContainsFunc(allow, func(p netip.Prefix) bool { return p.Contains(hostOf(caller)) })
}

// hostOf returns a caller's IP address, or the zero address if it has none.
func hostOf(caller net.Addr) netip.Addr {
	from, _ := netip.ParseAddrPort(caller.String())
	return from.Addr().Unmap().WithZone("")
}
