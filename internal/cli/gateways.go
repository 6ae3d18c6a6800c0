package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/ember"
	"github.com/comm485/comm485/internal/gateway/modbus"
	"github.com/comm485/comm485/internal/gateway/mqtt"
	"github.com/comm485/comm485/internal/gateway/pva"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/station"
)

func addGatewayFlags(cmd *cobra.Command, given *config.Gateways) {
	flags := cmd.Flags()
	for _, s := range serversOf(given) {
		flags.StringVar(&s.Listen.Value, s.table, "", "serve "+s.protocol+" on this `address`; a bare port is on loopback")
		flags.Var(listFlag(&s.Allow, "addresses"), s.table+"-allow", "let only these IP addresses or ranges use "+s.protocol)
	}
	flags.StringVar(&given.MQTT.URL.Value, "mqtt", "", "publish to the broker at this `URL`, such as mqtts://host:8883")
	flags.StringVar(&given.MQTT.Site.Value, "site", "", "the site's `name` in MQTT topics (default the machine's)")
}

// gatewayServer is a gateway that listens.
type gatewayServer struct {
	table, protocol string
	*config.Server
}

func serversOf(g *config.Gateways) []gatewayServer {
	return []gatewayServer{{"modbus", "Modbus TCP", &g.Modbus.Server}, {"ember", "Ember+", &g.Ember.Server}, {"pva", "pvAccess", &g.PVA.Server}}
}

func overrideGateways(file, given *config.Gateways) {
	for i, s := range serversOf(file) {
		flag := serversOf(given)[i]
		if s.Listen = cmp.Or(flag.Listen, s.Listen); flag.Allow != nil {
			s.Allow = flag.Allow
		}
	}
	file.MQTT.URL, file.MQTT.Site = cmp.Or(given.MQTT.URL, file.MQTT.URL), cmp.Or(given.MQTT.Site, file.MQTT.Site)
}

// gatewaySetup is the gateways' tables, checked and with their files read.
type gatewaySetup struct {
	config.Gateways
	// addresses has the servers that are on, by table.
	addresses map[string]string
	mqtt      mqtt.Options
	pva       pva.Options
}

func setUpGateways(g config.Gateways) (setup gatewaySetup, err error) {
	setup = gatewaySetup{Gateways: g, addresses: map[string]string{}}
	for _, s := range serversOf(&g) {
		if config.IsOn(s.Listen) {
			if setup.addresses[s.table], err = s.Address(s.table); err != nil {
				return setup, usageError{err}
			}
		}
	}
	if setup.pva, err = pva.NewOptions(g.PVA.Prefix, g.PVA.Beacons, g.PVA.Networks()); err != nil {
		return setup, fmt.Errorf("pva: %w", err)
	} else if !config.IsOn(g.MQTT.URL) {
		return setup, nil
	} else if setup.mqtt, err = setUpMQTT(g.MQTT); err != nil {
		return setup, fmt.Errorf("mqtt: %w", err)
	}
	return setup, nil
}

func setUpMQTT(m config.MQTT) (options mqtt.Options, err error) {
	machine, _ := os.Hostname() // if it has none, the site must be named
	options = mqtt.Options{Site: cmp.Or(m.Site.Value, machine), Writable: m.AllowWrites}
	options.Broker, err = mqtt.ParseBroker(m.URL.Value)
	if err = cmp.Or(err, mqtt.CheckSite(options.Site)); err != nil {
		return options, usageError{err}
	}
	inURL, _ := options.Broker.User.Password()
	password, err := readSecret(m.PasswordFile, "HUBD_MQTT_PASSWORD")
	options.Username, options.Password = cmp.Or(options.Broker.User.Username(), m.Username), cmp.Or(inURL, password)
	switch {
	case err != nil:
		return options, err
	case options.Password != "" && options.Username == "":
		return options, errors.New("there is a password, and no username")
	case options.Broker.Scheme == "mqtt" && m.CAFile+m.TLSCert+m.TLSKey != "":
		return options, errors.New("there are certificates, and the URL does not start with mqtts://")
	}
	options.TLS, err = loadTLS(m.CAFile, m.TLSCert, m.TLSKey)
	return options, err
}

// openGateways takes each socket now, and serves on it when the front starts.
func (f *front) openGateways(setup gatewaySetup, stateDir string) error {
	for _, s := range serversOf(&setup.Gateways) {
		address, on := setup.addresses[s.table]
		if !on {
			continue
		}
		listener, err := net.Listen("tcp", address)
		if err != nil {
			return fmt.Errorf("%s: %w", s.protocol, err)
		}
		serve, table := modbus.Serve, setup.Modbus
		switch s.table {
		case "ember":
			serve, table = ember.Serve, setup.Ember
		case "pva":
			datagrams, err := net.ListenPacket("udp", listener.Addr().String())
			if err != nil {
				return errors.Join(fmt.Errorf("%s: %w", s.protocol, err), listener.Close())
			}
			table = config.WritableServer{}
			serve = func(ctx context.Context, st *station.Station, listener net.Listener, _ gateway.Options) {
				pva.Serve(ctx, st, listener, datagrams, setup.pva)
			}
		}
		f.add(func(ctx context.Context) {
			serve(ctx, f.station, listener, gateway.Options{Allow: table.Networks(), Writable: table.AllowWrites})
		})
		f.news = append(f.news, fmt.Sprintf("%s is at %v, %s", s.protocol, listener.Addr(), map[bool]string{false: "read-only", true: "with writes allowed"}[table.AllowWrites]))
	}
	if setup.mqtt.Broker != nil {
		f.openMQTT(setup.mqtt, stateDir)
	}
	return nil
}

func (f *front) openMQTT(options mqtt.Options, stateDir string) {
	if options.Password != "" && options.Broker.Scheme == "mqtt" && !access.IsLoopback(options.Broker.Host) {
		f.log.Warn("without mqtts://, the MQTT password crosses the network in the clear")
	}
	publisher, release := &mqtt.Publisher{Options: options, Station: f.station, Journal: f.server.Journal, Memory: bus.Records{}, Log: f.log}, func() {}
	if stateDir != "" {
		memory := store.OpenNamed(stateDir, "mqtt-"+gateway.Hex(f.station.Address())+".db")
		publisher.Memory, release = memory, memory.Close
	}
	publish := publisher.Start()
	f.add(func(ctx context.Context) {
		defer release()
		publish(ctx)
	})
}
