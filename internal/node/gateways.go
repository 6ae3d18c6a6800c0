package node

import (
	"context"
	"fmt"
	"net"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/ember"
	"github.com/comm485/comm485/internal/gateway/mqtt"
	"github.com/comm485/comm485/internal/gateway/pva"
	"github.com/comm485/comm485/internal/register"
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
	modbusServer := f.openModbus(s.modbus)
	for _, server := range s.Servers() {
		address, on := s.addresses[server.Table]
		if !on {
			continue
		}
		t := tcpGateway{NamedServer: server, address: address, options: gateway.Options{Allow: server.Networks(), Log: f.log}}
		switch server.Table {
		case "modbus":
			t.options.Writable = s.Modbus.AllowWrites
			f.keepGateway(t, messages.WarnModbus, func(ctx context.Context, _ *register.Service, listener net.Listener, options gateway.Options) {
				modbusServer.Serve(ctx, listener, options)
			})
		case "ember":
			t.options.Writable = s.Ember.AllowWrites
			f.keepGateway(t, messages.WarnEmber, ember.Serve)
		case "pva":
			f.keepPVA(t, s.pva)
		}
	}
	if s.mqtt.Broker != nil {
		f.openMQTT(s.mqtt)
	}
}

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
func (f *frontend) keepGateway(t tcpGateway, warning messages.Warning, serve func(context.Context, *register.Service, net.Listener, gateway.Options)) {
	f.keepListening(supervise.Part{Name: t.Protocol, Warning: warning, Run: func(ctx context.Context, working func(string)) error {
		listener, err := listen(ctx, t.Table, t.address)
		if err != nil {
			return err
		}
		defer listener.Close()
		working(t.announcement(listener))
		serve(ctx, f.alarms, listener, t.options)
		return nil
	}}, false)
}

// keepPVA adds the pvAccess server, which also needs a UDP socket for searches.
func (f *frontend) keepPVA(t tcpGateway, options pva.Options) {
	f.keepListening(supervise.Part{Name: t.Protocol, Warning: messages.WarnPVA, Run: func(ctx context.Context, working func(string)) error {
		listener, datagrams, err := pva.Listen(ctx, t.address)
		if err != nil {
			return explainListen(err, t.Table, t.address)
		}
		working(t.announcement(listener))
		pva.Serve(ctx, f.alarms, listener, datagrams, t.options, options)
		return nil
	}}, false)
}
