package node

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/ember"
	"github.com/comm485/comm485/internal/gateway/mqtt"
	"github.com/comm485/comm485/internal/gateway/pva"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/messages"
)

// gatewaySettings are the gateways' tables, checked and with their files read.
type gatewaySettings struct {
	config.Gateways
	// addresses maps the table name of each server that is on to where it listens.
	addresses map[string]string
	// mqtt has a nil Broker if MQTT is off.
	mqtt   mqtt.Options
	pva    pva.Options
	modbus modbusSettings
}

func loadGateways(file *config.File) (s gatewaySettings, err error) {
	g := file.Gateways
	s = gatewaySettings{Gateways: g, addresses: map[string]string{}}
	for _, server := range g.Servers() {
		if !config.IsOn(server.Listen) {
			continue
		}
		s.addresses[server.Table], err = server.Address(server.Table)
		if err != nil {
			return s, SettingError{err}
		}
	}
	s.modbus, err = loadModbus(file)
	if err != nil {
		return s, SettingError{err}
	}
	s.pva, err = pva.NewOptions(g.PVA.Prefix, g.PVA.Beacons)
	if err != nil {
		return s, fmt.Errorf("pva: %w", err)
	}
	if config.IsOn(g.MQTT.URL) {
		s.mqtt, err = loadMQTT(g.MQTT)
		if err != nil {
			return s, fmt.Errorf("mqtt: %w", err)
		}
	}
	return s, nil
}

// openGateways adds a part for each gateway that is on.
func (f *frontend) openGateways(s gatewaySettings) {
	modbusServer := f.newModbus(s.modbus, gateway.Seat{})
	f.keepRTU(s.modbus, func(ctx context.Context, port io.ReadWriteCloser) error {
		return modbusServer.ServeRTU(ctx, port, s.modbus.rtu)
	})
	for _, t := range s.servers(f.log) {
		switch t.Table {
		case "modbus":
			f.keepGateway(t, func(ctx context.Context, listener net.Listener) { modbusServer.Serve(ctx, listener, t.options) })
		case "ember":
			f.keepGateway(t, func(ctx context.Context, listener net.Listener) { ember.Serve(ctx, f.alarms, listener, t.options) })
		case "pva":
			f.keepPVA(t, func(ctx context.Context, listener net.Listener, datagrams net.PacketConn) {
				pva.Serve(ctx, f.alarms, listener, datagrams, t.options, s.pva)
			})
		}
	}
	if s.mqtt.Broker != nil {
		f.openMQTT(s.mqtt)
	}
}

// servers returns the gateways that are to listen.
func (s gatewaySettings) servers(log *slog.Logger) (servers []tcpGateway) {
	for _, server := range s.Servers() {
		if address, on := s.addresses[server.Table]; on {
			options := gateway.Options{Allow: server.Networks(), Writable: s.isWritable(server.Table), Log: log}
			servers = append(servers, tcpGateway{NamedServer: server, address: address, options: options})
		}
	}
	return servers
}

func (s gatewaySettings) isWritable(table string) bool {
	return table == "modbus" && s.Modbus.AllowWrites || table == "ember" && s.Ember.AllowWrites
}

// gatewayWarnings has the warning of each gateway's outage, by its table.
var gatewayWarnings = map[string]messages.Warning{"modbus": stationwarn.Modbus, "ember": stationwarn.Ember, "pva": stationwarn.PVA}

// tcpGateway is a gateway that is to listen.
type tcpGateway struct {
	config.NamedServer
	address string
	options gateway.Options
}

// announcement says where the gateway listens.
func (t tcpGateway) announcement(listener net.Listener) string {
	return fmt.Sprintf("%s is at %v, %s", t.Protocol, listener.Addr(), rights(t.options.Writable))
}

func rights(writable bool) string {
	if writable {
		return "with writes allowed"
	}
	return "read-only"
}

// keepGateway adds a gateway that needs one TCP socket.
func (p *parts) keepGateway(t tcpGateway, serve func(context.Context, net.Listener)) {
	p.keepListening(supervise.Part{Name: t.Protocol, Warning: gatewayWarnings[t.Table], Run: func(ctx context.Context, working func(string)) error {
		listener, err := listen(ctx, t.Table, t.address)
		if err != nil {
			return err
		}
		defer listener.Close()
		working(t.announcement(listener))
		serve(ctx, listener)
		return nil
	}}, false)
}

// keepPVA adds the pvAccess server, which also needs a UDP socket for searches.
func (p *parts) keepPVA(t tcpGateway, serve func(context.Context, net.Listener, net.PacketConn)) {
	p.keepListening(supervise.Part{Name: t.Protocol, Warning: gatewayWarnings[t.Table], Run: func(ctx context.Context, working func(string)) error {
		listener, datagrams, err := pva.Listen(ctx, t.address)
		if err != nil {
			return explainListen(err, t.Table, t.address)
		}
		working(t.announcement(listener))
		serve(ctx, listener, datagrams)
		return nil
	}}, false)
}
