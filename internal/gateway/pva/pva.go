// Package pva is a read-only pvAccess server over a station. docs/gateways.md has its names.
package pva

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
)

const (
	defaultPrefix  = "comm485"
	maxPrefix      = 64
	maxBeacons     = 32
	beaconPort     = 5076
	beaconInterval = 15 * time.Second
)

// Options are the settings that only pvAccess has.
type Options struct {
	prefix  string
	beacons []netip.AddrPort
}

// NewOptions checks the settings that a user typed. Each beacon destination is an IP address, with or without a port.
func NewOptions(prefix string, beacons []string) (Options, error) {
	o := Options{prefix: strings.TrimSuffix(cmp.Or(prefix, defaultPrefix), ":")}
	if o.prefix == "" || len(o.prefix) > maxPrefix || strings.ContainsFunc(o.prefix, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return o, fmt.Errorf("%.70q cannot be a prefix: use 1 to %d ASCII characters, and no spaces", prefix, maxPrefix)
	}
	if len(beacons) > maxBeacons {
		return o, fmt.Errorf("there are %d addresses for beacons: the limit is %d", len(beacons), maxBeacons)
	}
	for _, input := range beacons {
		to, err := netip.ParseAddrPort(strings.TrimSpace(input))
		if ip, addrErr := netip.ParseAddr(strings.TrimSpace(input)); addrErr == nil {
			to = netip.AddrPortFrom(ip, beaconPort)
		} else if err != nil {
			return o, fmt.Errorf("beacons cannot go to %.60q: write an IP address, with or without a port", input)
		}
		o.beacons = append(o.beacons, to)
	}
	return o, nil
}

// Identity is what a server says of itself in response to a search.
type Identity struct {
	GUID [12]byte `json:"guid"`
	// Port is that of its TCP listener.
	Port uint16 `json:"port"`
}

// NewIdentity returns the identity of a server that has just started on a listener.
func NewIdentity(listener net.Listener) Identity {
	id := Identity{Port: addressOf(listener.Addr()).Port()}
	_, _ = rand.Read(id.GUID[:]) // crypto/rand.Read never fails.
	return id
}

type server struct {
	Options
	Identity
	allow []netip.Prefix
	seat  gateway.Seat
	// alarms is nil if the server only answers searches, which need no more than devices.
	alarms  *register.Service
	devices deviceSet
	stamps  stamps
}

func newServer(alarms *register.Service, id Identity, shared gateway.Options, options Options) *server {
	s := &server{Options: options, Identity: id, allow: shared.Allow, seat: shared.Seat, alarms: alarms, devices: registered{alarms}}
	s.stamps.started = time.Now().Round(0)
	return s
}

func searchPortOf(datagrams net.PacketConn, log *slog.Logger) *searchPort {
	port, isShared := datagrams.(*searchPort)
	if !isShared {
		port = &searchPort{PacketConn: datagrams}
	}
	if port.groupErr != nil && log != nil {
		log.Warn("pvAccess: unicast searches cannot be shared with the IOCs on this machine", "error", port.groupErr)
	}
	return port
}

// Serve serves clients on a listener, and searches and beacons on datagrams, until ctx is done. It then closes both.
// [Listen] opens them.
func Serve(ctx context.Context, alarms *register.Service, listener net.Listener, datagrams net.PacketConn, shared gateway.Options, options Options) {
	s, port := newServer(alarms, NewIdentity(listener), shared, options), searchPortOf(datagrams, shared.Log)

	// UDP must fall silent before TCP closes. A client searches as soon as it is disconnected, and if it then gets a
	// response and cannot connect, EPICS base leaves the channel alone for 30 s.
	connections, disconnect := context.WithCancel(context.WithoutCancel(ctx))
	searches, stopSearches := context.WithCancel(ctx)
	var searching sync.WaitGroup
	defer searching.Wait()
	defer stopSearches()
	searching.Go(func() {
		defer disconnect()
		s.serveSearchPort(searches, port)
	})
	gateway.Serve(connections, "pvAccess", listener, shared, s.serve)
}
