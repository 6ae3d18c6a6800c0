package node

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/peer"
	"github.com/comm485/comm485/station"
)

// loadLink checks the keys of a pair, and reads its key file.
func loadLink(file *config.File) (settings peer.Config, err error) {
	if err := cmp.Or(file.CheckPair(), checkAddresses(file)); err != nil {
		return settings, SettingError{err}
	}
	settings.Peer, _ = file.PeerAddress() // CheckPair has checked both.
	settings.Listen, _ = file.ListenAddress()
	settings.Key, err = peer.ReadKey(file.PeerKeyFile)
	return settings, err
}

// checkPair returns the first mistake in the settings of a pair. A single hub has none.
func checkPair(file *config.File) error {
	if file.Pair == (config.Pair{}) {
		return nil
	}
	_, err := loadLink(file)
	return err
}

// sharedSettings returns, as lines of name=value, the settings above the bus that must be the same on both members for a
// client to be served alike by either. The addresses at which they listen may differ. A value that is secret or may be
// long is given as a digest.
func sharedSettings(file *config.File) string {
	var lines strings.Builder
	put := func(name, value string) { fmt.Fprintf(&lines, "%s=%s\n", name, value) }
	putDigest := func(name, value string) { put(name, fmt.Sprintf("%.4x", sha256.Sum256([]byte(value)))) }
	put("station_address", cmp.Or(file.StationAddress.Address, station.DefaultAddress).String())
	http, _ := loadHTTP(file.HTTP) // The frontend reports any mistake.
	put("http.listen", onOrOff(http.address != ""))
	put("http.tls_cert", onOrOff(http.tls != nil))
	putDigest("http.token_file", http.tokens.Operator)
	putDigest("http.read_token_file", http.tokens.Read)
	for _, server := range file.Servers() {
		var networks []string
		for _, network := range server.Networks() {
			networks = append(networks, network.Masked().String())
		}
		slices.Sort(networks)
		put(server.Table+".listen", onOrOff(config.IsOn(server.Listen)))
		putDigest(server.Table+".allow", strings.Join(slices.Compact(networks), " "))
	}
	put("modbus.allow_writes", onOrOff(file.Modbus.AllowWrites))
	put("modbus.map", cmp.Or(strings.ToLower(strings.TrimSpace(file.Modbus.Map)), "plain"))
	putDigest("modbus.devices", fmt.Sprint(slices.Collect(file.Modbus.Devices.All())))
	putDigest("modbus.zones", fmt.Sprint(file.Modbus.Zones))
	put("ember.allow_writes", onOrOff(file.Ember.AllowWrites))
	putDigest("pva.prefix", file.PVA.Prefix)
	putDigest("mqtt.url", file.MQTT.URL.Value)
	putDigest("mqtt.site", file.MQTT.Site.Value)
	put("mqtt.allow_writes", onOrOff(file.MQTT.AllowWrites))
	return lines.String()
}

func onOrOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}
