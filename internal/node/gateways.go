package node

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/ember"
	"github.com/comm485/comm485/internal/gateway/modbus"
	"github.com/comm485/comm485/internal/gateway/mqtt"
	"github.com/comm485/comm485/internal/gateway/pva"
	"github.com/comm485/comm485/internal/register"
)

// gatewaySettings are the gateways' tables, checked and with their files read.
type gatewaySettings struct {
	config.Gateways
	// addresses maps the table name of each server that is on to where it listens.
	addresses map[string]string
	// mqtt has a nil Broker if MQTT is off.
	mqtt mqtt.Options
	pva  pva.Options
}

func loadGateways(g config.Gateways) (s gatewaySettings, err error) {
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

// openGateways binds each gateway's socket now. The gateways serve once the frontend starts.
func (f *frontend) openGateways(s gatewaySettings) error {
	for _, server := range s.Servers() {
		address, on := s.addresses[server.Table]
		if !on {
			continue
		}
		if err := f.openServer(s, server, address); err != nil {
			return fmt.Errorf("%s: %w", server.Protocol, err)
		}
	}
	if s.mqtt.Broker != nil {
		f.openMQTT(s.mqtt)
	}
	return nil
}

func (f *frontend) openServer(s gatewaySettings, server config.NamedServer, address string) error {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	var serve func(context.Context, *register.Service, net.Listener, gateway.Options)
	options := gateway.Options{Allow: server.Networks(), Log: f.log}
	switch server.Table {
	case "modbus":
		serve, options.Writable = modbus.Serve, s.Modbus.AllowWrites
	case "ember":
		serve, options.Writable = ember.Serve, s.Ember.AllowWrites
	case "pva":
		datagrams, err := net.ListenPacket("udp", listener.Addr().String())
		if err != nil {
			return errors.Join(err, listener.Close())
		}
		serve = func(ctx context.Context, alarms *register.Service, listener net.Listener, options gateway.Options) {
			pva.Serve(ctx, alarms, listener, datagrams, options, s.pva)
		}
	}
	f.add(func(ctx context.Context) { serve(ctx, f.alarms, listener, options) })
	rights := "read-only"
	if options.Writable {
		rights = "with writes allowed"
	}
	f.announcements = append(f.announcements, fmt.Sprintf("%s is at %v, %s", server.Protocol, listener.Addr(), rights))
	return nil
}
