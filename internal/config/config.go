// Package config is hubd's configuration file. docs/configuration.md gives its format.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

const (
	version = 1
	// maxPorts is one less than a hub can have, because the master's own station takes a port.
	maxPorts = hub.MaxPorts - 1
)

// DefaultHTTP is where the console and the API are served unless the user chooses otherwise.
const DefaultHTTP = "127.0.0.1:8485"

// File is a configuration file. The zero value has every default.
type File struct {
	Version        int                `toml:"version"`
	Address        tomlfile.Address   `toml:"address"`
	PollInterval   tomlfile.Interval  `toml:"poll_interval"`
	RescanInterval tomlfile.Duration  `toml:"rescan_interval"`
	StateDir       string             `toml:"state_dir"`
	WatchdogRelay  devlist.RelayRoute `toml:"watchdog_relay"`
	StationAddress tomlfile.Address   `toml:"station_address"`
	Capture        string             `toml:"capture"`
	HTTP           HTTP               `toml:"http"`
	Pair
	Gateways
	Ports []Port `toml:"port"`
}

// HTTP is the [http] table.
type HTTP struct {
	Listen        tomlfile.Text `toml:"listen"`
	TokenFile     string        `toml:"token_file"`
	ReadTokenFile string        `toml:"read_token_file"`
	TLSCert       string        `toml:"tls_cert"`
	TLSKey        string        `toml:"tls_key"`
}

// Port is one [[port]] table.
type Port struct {
	Path    string            `toml:"path"`
	Baud    *int              `toml:"baud"`
	Latency tomlfile.Duration `toml:"latency"`
	Allow   []Network         `toml:"allow"`

	Direction   *Direction        `toml:"direction"`
	DelayBefore tomlfile.Duration `toml:"delay_before"`
	DelayAfter  tomlfile.Duration `toml:"delay_after"`
}

// Direction is the key "direction": how a port's RS485 driver is switched. The delays have keys of their own.
type Direction struct{ link.Direction }

// Network is an IP address, or a range of them such as 10.1.0.0/16.
type Network struct{ netip.Prefix }

// UnmarshalText reads an address or a range.
func (n *Network) UnmarshalText(text []byte) (err error) {
	trimmed := strings.TrimSpace(string(text))
	if address, err := netip.ParseAddr(trimmed); err == nil {
		n.Prefix = netip.PrefixFrom(address.Unmap(), address.Unmap().BitLen())
		return nil
	}
	n.Prefix, err = netip.ParsePrefix(trimmed)
	if err != nil {
		return fmt.Errorf("%.60q is neither an IP address nor a range such as 10.1.0.0/16", text)
	}
	return nil
}

// Load reads and checks a file. An empty path gives the defaults.
func Load(path string) (*File, error) {
	if path == "" {
		return &File{}, nil
	}
	return tomlfile.Load(path, Read)
}

// Read reads and checks a configuration.
func Read(r io.Reader) (*File, error) {
	f := &File{}
	if err := tomlfile.Decode(r, version, f); err != nil {
		return nil, err
	}
	if _, err := f.Lines(); err != nil {
		return nil, err
	}
	if a := f.StationAddress.Address; a != 0 && a.Class() != messages.ClassDisplay {
		return nil, fmt.Errorf("station_address: %w", a.Check(messages.ClassDisplay))
	}
	return f, f.Hub(make([]bus.Timing, max(len(f.Ports), 1))).Check()
}

// Hub returns the settings of a hub with these ports.
func (f *File) Hub(ports []bus.Timing) hub.Config {
	return hub.Config{
		Address: f.Address.Address, Ports: ports, Watchdog: f.WatchdogRelay,
		PollInterval: f.PollInterval.Duration, RescanInterval: f.RescanInterval.ZeroAs(hub.NoRescan),
	}
}

// AsksToServe reports whether the user named an address for HTTP or for any gateway.
func (f *File) AsksToServe() bool {
	return slices.ContainsFunc([]tomlfile.Text{f.HTTP.Listen, f.Modbus.Listen, f.Modbus.RTU.Path, f.Ember.Listen, f.PVA.Listen, f.MQTT.URL}, IsOn)
}

// PutFirst moves the ports with these paths to the front of f.Ports, in this order. A path that the file does not have
// becomes a port with default settings.
func (f *File) PutFirst(paths []string) {
	var first []Port
	for _, path := range paths {
		port := Port{Path: path}
		if i := slices.IndexFunc(f.Ports, func(p Port) bool { return p.Path == path }); i >= 0 {
			port = f.Ports[i]
			f.Ports = slices.Delete(f.Ports, i, i+1)
		}
		first = append(first, port)
	}
	f.Ports = append(first, f.Ports...)
}

// Lines returns the line of each port, none of them open yet.
func (f *File) Lines() ([]*link.Line, error) {
	if len(f.Ports) > maxPorts {
		return nil, fmt.Errorf("there are %d ports: the limit is %d", len(f.Ports), maxPorts)
	}
	lines := make([]*link.Line, len(f.Ports))
	for i, port := range f.Ports {
		var err error
		lines[i], err = port.line()
		if duplicate := slices.IndexFunc(f.Ports[:i], func(p Port) bool { return p.Path == port.Path }); duplicate >= 0 {
			err = cmp.Or(err, fmt.Errorf("%s is already port %d", port.Path, duplicate))
		}
		if err != nil {
			return nil, fmt.Errorf("port %d: %w", i, err)
		}
	}
	return lines, nil
}

// IsOpenToAll reports whether p is a listen:// port to which any other machine may connect.
func (p Port) IsOpenToAll() bool {
	address, listens := strings.CutPrefix(strings.ToLower(p.Path), "listen://")
	return listens && len(p.Allow) == 0 && !access.IsLoopback(address)
}

func (p Port) line() (*link.Line, error) {
	if p.Path == "" {
		return nil, errors.New(`it needs a "path"`)
	}
	options := link.Options{Timing: bus.Timing{Latency: p.Latency.ZeroAs(time.Nanosecond)}}
	if p.Baud != nil {
		options.Timing.Baud = *p.Baud
		if *p.Baud == 0 {
			return nil, errors.New("the baud rate cannot be 0")
		}
	}
	if p.Direction != nil {
		options.Direction = p.Direction.Direction
	}
	options.Direction.Before, options.Direction.After = p.DelayBefore.Duration, p.DelayAfter.Duration
	if p.Allow != nil && len(p.Allow) == 0 {
		return nil, errors.New(`"allow" is empty: name who may connect, or leave it out to allow anyone`)
	}
	for _, network := range p.Allow {
		options.Allow = append(options.Allow, network.Prefix)
	}
	return link.NewLine(p.Path, options)
}
