package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"syscall"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/config"
)

// listen opens the TCP socket of the server whose table and flag have the given name.
func listen(ctx context.Context, table, address string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	return listener, explainListen(err, table, address)
}

// explainListen adds to a failure to listen how to mend it. It returns nil for nil.
func explainListen(err error, table, address string) error {
	if err == nil {
		return nil
	}
	setting := fmt.Sprintf(`--%s, or "listen" in [%[1]s]`, table)
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
		if strings.HasPrefix(op.Net, "udp") {
			address += " (UDP)"
		}
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		err = call.Err
	}
	advice := "check " + setting
	lookup, unresolved := errors.AsType[*net.DNSError](err)
	switch {
	case unresolved:
		// The resolver's own text has a port that differs at each attempt.
		err, advice = fmt.Errorf("the name %s does not resolve", lookup.Name), "check the name server, or correct "+setting
	case errors.Is(err, syscall.EADDRINUSE):
		advice = "stop the program that has the port, which may be another hubd, or choose another port with " + setting
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		advice = "this machine does not have that address: bring up its network interface, or correct " + setting
	case errors.Is(err, os.ErrPermission):
		advice = "a port below 1024 needs CAP_NET_BIND_SERVICE: run hubd as its packaged service, give another unit AmbientCapabilities=CAP_NET_BIND_SERVICE, or choose a higher port with " + setting
	}
	return fmt.Errorf("cannot listen on %s (%w): %s", address, err, advice)
}

// checkAddresses refuses two servers that are set to one address, since waiting would never let both work. It passes
// over an address that is wrong in itself.
func checkAddresses(file *config.File) error {
	type claim struct{ owner, address string }
	var claims []claim
	for _, port := range file.Ports {
		if address, listens := strings.CutPrefix(strings.ToLower(port.Path), "listen://"); listens {
			claims = append(claims, claim{"the port " + port.Path, address})
		}
	}
	if address, err := file.ListenAddress(); err == nil && file.IsPair() {
		for _, port := range claims {
			if overlap(port.address, address) {
				return settingErrorf("%s and the pair's link cannot both listen on %s: give each its own port", port.owner, address)
			}
		}
		claims = append(claims, claim{"the pair's link", address})
	}
	servers := append(file.Servers(), config.NamedServer{Protocol: "HTTP", Server: &config.Server{Listen: file.HTTP.Listen}})
	for _, server := range servers {
		address, err := access.Address(server.Listen.Value)
		if err != nil {
			continue
		}
		for _, earlier := range claims {
			if overlap(earlier.address, address) {
				return settingErrorf("%s and %s cannot both listen on %s: give each its own port", earlier.owner, server.Protocol, address)
			}
		}
		claims = append(claims, claim{server.Protocol, address})
	}
	return nil
}

// overlap reports whether listening on one address keeps a server from the other.
func overlap(a, b string) bool {
	hostA, portA := splitAddress(a)
	hostB, portB := splitAddress(b)
	return portA == portB && portA != 0 && (hostA == hostB || hostA == "" || hostB == "")
}

// splitAddress gives one spelling to each host, which is "" for every address of the machine.
func splitAddress(address string) (host string, port int) {
	host, portText, _ := net.SplitHostPort(address)
	port, _ = strconv.Atoi(portText)
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	ip, err := netip.ParseAddr(host)
	switch {
	case host == "localhost":
		return "127.0.0.1", port
	case err != nil:
		return host, port
	case ip.Unmap().IsUnspecified():
		return "", port
	}
	return ip.Unmap().String(), port
}
