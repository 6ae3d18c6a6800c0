package pva

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/messages"
)

// A member of a pair answers searches itself, since they come as datagrams. Its clients are served by the active
// member, which also tells it which devices there are.

// deviceSet says which devices have channels.
type deviceSet interface {
	has(messages.Address) bool
	count() int
}

// registered is the devices of a station.
type registered struct{ alarms *register.Service }

func (r registered) has(address messages.Address) bool {
	_, exists := r.alarms.Device(address)
	return exists
}

func (r registered) count() int { return len(r.alarms.Snapshot().Devices) }

// Directory is the devices of which a member was last told. They stay through a takeover, so that a client that
// searches meanwhile is answered, and waits for its connection.
type Directory struct {
	addresses atomic.Pointer[[]messages.Address]
}

func (d *Directory) sorted() []messages.Address {
	if addresses := d.addresses.Load(); addresses != nil {
		return *addresses
	}
	return nil
}

func (d *Directory) has(address messages.Address) bool {
	_, exists := slices.BinarySearch(d.sorted(), address)
	return exists
}

func (d *Directory) count() int { return len(d.sorted()) }

// Follow reads what [ServeDevices] writes, until the connection ends.
func (d *Directory) Follow(conn io.Reader) {
	for {
		var count uint16
		if binary.Read(conn, binary.BigEndian, &count) != nil {
			return
		}
		addresses := make([]messages.Address, count)
		if binary.Read(conn, binary.BigEndian, addresses) != nil {
			return
		}
		d.addresses.Store(&addresses)
	}
}

// ServeDevices tells each client the addresses of the devices, after their count, and again whenever they change, until
// ctx is done.
func ServeDevices(ctx context.Context, alarms *register.Service, listener net.Listener) {
	gateway.Serve(ctx, "pvAccess", listener, gateway.Options{}, func(ctx context.Context, conn net.Conn) {
		ctx, hungUp := context.WithCancel(ctx)
		var telling sync.WaitGroup
		defer telling.Wait()
		defer hungUp()
		telling.Go(func() {
			defer supervise.Recover(ctx)
			tellDevices(ctx, alarms, conn)
		})
		_, _ = io.Copy(io.Discard, conn) // The client sends nothing, so this returns once it has gone.
	})
}

func tellDevices(ctx context.Context, alarms *register.Service, conn io.Writer) {
	var told []messages.Address
	for version := uint64(0); ctx.Err() == nil; {
		changed, changes := alarms.Changed(), alarms.Changes(version)
		version = changes.Version
		if changes.Whole || slices.ContainsFunc(changes.Devices, func(d register.Device) bool {
			_, isTold := slices.BinarySearch(told, d.Address)
			return !isTold
		}) {
			told = told[:0]
			for _, d := range alarms.Snapshot().Devices {
				told = append(told, d.Address)
			}
			message, _ := binary.Append(binary.BigEndian.AppendUint16(nil, uint16(len(told))), binary.BigEndian, told) // Words cannot fail.
			if _, err := conn.Write(message); err != nil {
				return
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// ServeSearches is the half of [Serve] that has the datagrams. It closes them when ctx is done.
func ServeSearches(ctx context.Context, devices *Directory, id Identity, datagrams net.PacketConn, shared gateway.Options, options Options) {
	s := newServer(nil, id, shared, options)
	s.devices = devices
	s.serveSearchPort(ctx, searchPortOf(datagrams, shared.Log))
}

// ServeClients is the half of [Serve] that has the listener.
func ServeClients(ctx context.Context, alarms *register.Service, id Identity, listener net.Listener, shared gateway.Options, options Options) {
	gateway.Serve(ctx, "pvAccess", listener, shared, newServer(alarms, id, shared, options).serve)
}
