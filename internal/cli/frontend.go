package cli

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/tomlfile"
)

// frontendFlags are the flags of the console, the HTTP API and the gateways.
type frontendFlags struct {
	http     config.HTTP
	address  tomlfile.Address
	gateways config.Gateways
}

func (f *frontendFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.http.Listen.Value, "http", "", "serve the console and the API on this `address`, or off (default "+config.DefaultHTTP+")")
	flags.StringVar(&f.http.TokenFile, "token-file", "", "a `file` with the operator's token (default $HUBD_TOKEN)")
	flags.StringVar(&f.http.ReadTokenFile, "read-token-file", "", "a `file` with a token that may only read (default $HUBD_READ_TOKEN)")
	flags.StringVar(&f.http.TLSCert, "tls-cert", "", "serve HTTPS with the certificate in this PEM `file`")
	flags.StringVar(&f.http.TLSKey, "tls-key", "", "the certificate's key, in a PEM `file`")
	flags.Var(textFlag{&f.address, "hex"}, "station-address", "the display address of the console")
	for _, s := range f.gateways.Servers() {
		flags.StringVar(&s.Listen.Value, s.Table, "", "serve "+s.Protocol+" on this `address`; a bare port is on loopback")
		flags.Var(listFlag(&s.Allow, "addresses"), s.Table+"-allow", "let only these IP addresses or ranges use "+s.Protocol)
	}
	flags.StringVar(&f.gateways.Modbus.RTU.Path.Value, "modbus-rtu", "", "be a Modbus RTU slave on this serial `port`: unit 1 at 19200 8E1, unless the file says otherwise")
	flags.StringVar(&f.gateways.MQTT.URL.Value, "mqtt", "", "publish to the broker at this `URL`, such as mqtts://host:8883")
	flags.StringVar(&f.gateways.MQTT.Site.Value, "site", "", "the site's `name` in MQTT topics (default the machine's)")
}

// apply replaces the file's settings with the flags that were given.
func (f *frontendFlags) apply(file *config.File) {
	override(&file.HTTP.Listen, f.http.Listen)
	override(&file.HTTP.TokenFile, f.http.TokenFile)
	override(&file.HTTP.ReadTokenFile, f.http.ReadTokenFile)
	override(&file.HTTP.TLSCert, f.http.TLSCert)
	override(&file.HTTP.TLSKey, f.http.TLSKey)
	override(&file.StationAddress, f.address)
	given := f.gateways.Servers()
	for i, s := range file.Servers() {
		override(&s.Listen, given[i].Listen)
		if given[i].Allow != nil {
			s.Allow = given[i].Allow
		}
	}
	override(&file.Modbus.RTU.Path, f.gateways.Modbus.RTU.Path)
	override(&file.MQTT.URL, f.gateways.MQTT.URL)
	override(&file.MQTT.Site, f.gateways.MQTT.Site)
}

// override replaces a setting with a flag's value, unless that is zero because the flag was not given.
func override[T comparable](setting *T, flag T) { *setting = cmp.Or(flag, *setting) }
