package node

import (
	"context"
	"fmt"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/gateway/modbus"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

// modbusSettings are the map and the RTU slave, checked.
type modbusSettings struct {
	layout *modbus.Layout
	// port has no path if the RTU slave is off.
	port link.Serial
	rtu  modbus.RTU
	// checkApart returns an error if the port is also one of the bus.
	checkApart func() error
}

func loadModbus(file *config.File) (s modbusSettings, err error) {
	table := file.Modbus
	s.layout, err = table.Layout()
	if err != nil || !config.IsOn(table.RTU.Path) {
		return s, err
	}
	s.port, s.rtu.Unit, err = table.RTU.Slave()
	if err != nil {
		return s, err
	}
	s.rtu.Port, s.rtu.Baud, s.rtu.Writable = s.port.Path, s.port.Baud, table.AllowWrites
	s.checkApart = func() error { return table.RTU.CheckApart(file.Ports) }
	return s, s.checkApart()
}

// openModbus adds the RTU slave if it is on, and returns the server that it shares with Modbus TCP.
func (f *frontend) openModbus(s modbusSettings) *modbus.Server {
	server := modbus.New(f.alarms, modbus.Settings{Packed: s.layout, Version: f.server.Version, Log: f.log})
	if s.port.Path == "" {
		return server
	}
	f.keep(supervise.Part{Name: "Modbus RTU", Warning: messages.WarnModbusRTU, Run: func(ctx context.Context, working func(string)) error {
		// Two names can come to mean one adapter when it is plugged in, and the slave must not take it from the bus.
		if err := s.checkApart(); err != nil {
			return err
		}
		port, err := s.port.Open()
		if err != nil {
			return fmt.Errorf("%s: %w", s.port.Path, err)
		}
		working(fmt.Sprintf("Modbus RTU is on %s as unit %d, at %d %v, %s", s.port.Path, s.rtu.Unit, s.port.Baud, s.port.Format, rights(s.rtu.Writable)))
		if err := server.ServeRTU(ctx, port, s.rtu); err != nil {
			return fmt.Errorf("%s was lost, as when an adapter is unplugged: %w", s.port.Path, err)
		}
		return nil
	}})
	return server
}
