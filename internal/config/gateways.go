package config

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/tomlfile"
)

// Gateways are the tables of the gateways. Each is off until it has somewhere to listen or publish.
type Gateways struct {
	Modbus Modbus         `toml:"modbus"`
	Ember  WritableServer `toml:"ember"`
	PVA    PVA            `toml:"pva"`
	MQTT   MQTT           `toml:"mqtt"`
}

// Server has the keys that the tables of all listening gateways share.
type Server struct {
	Listen tomlfile.Text `toml:"listen"`
	Allow  []Network     `toml:"allow"`
}

// WritableServer is the [ember] table, and part of [modbus].
type WritableServer struct {
	Server
	AllowWrites bool `toml:"allow_writes"`
}

// PVA is the [pva] table.
type PVA struct {
	Server
	Prefix  string   `toml:"prefix"`
	Beacons []string `toml:"beacons"`
}

// MQTT is the [mqtt] table.
type MQTT struct {
	URL          tomlfile.Text `toml:"url"`
	Site         tomlfile.Text `toml:"site"`
	Username     string        `toml:"username"`
	PasswordFile string        `toml:"password_file"`
	CAFile       string        `toml:"ca_file"`
	TLSCert      string        `toml:"tls_cert"`
	TLSKey       string        `toml:"tls_key"`
	AllowWrites  bool          `toml:"allow_writes"`
}

// NamedServer is the table of a gateway that listens, with its names.
type NamedServer struct {
	// Table is the name of the table and of the flag. Protocol is the name that messages use.
	Table, Protocol string
	*Server
}

// Servers returns every gateway that can listen, whether it is on or not. The results point into g.
func (g *Gateways) Servers() []NamedServer {
	return []NamedServer{{"modbus", "Modbus TCP", &g.Modbus.Server}, {"ember", "Ember+", &g.Ember.Server}, {"pva", "pvAccess", &g.PVA.Server}}
}

// IsOn reports whether a "listen" or "url" setting is neither empty nor "off".
func IsOn(setting tomlfile.Text) bool {
	return setting.Value != "" && !strings.EqualFold(setting.Value, "off")
}

// Networks returns the allow-list.
func (s Server) Networks() (networks []netip.Prefix) {
	for _, network := range s.Allow {
		networks = append(networks, network.Prefix)
	}
	return networks
}

// Address returns where to listen. None of these protocols has authentication, so one beyond loopback needs an allow-list.
func (s Server) Address(table string) (string, error) {
	address, err := access.Address(s.Listen.Value)
	switch {
	case err != nil:
		return "", fmt.Errorf("%s: %w", table, err)
	case s.Allow != nil && len(s.Allow) == 0:
		return "", fmt.Errorf(`%s: "allow" is empty: name who may connect`, table)
	case len(s.Allow) == 0 && !access.IsLoopback(address):
		return "", fmt.Errorf(`%s: other machines can reach %s, and there is no authentication: say who may connect with --%[1]s-allow, or "allow" in [%[1]s]`, table, address)
	}
	return address, nil
}
