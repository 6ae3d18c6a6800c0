package node

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/modbus"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/link"
)

// apartInterval is how often the RTU slave looks whether its port has become one of the bus.
const apartInterval = 500 * time.Millisecond

// modbusSettings are the map and the RTU slave, checked.
type modbusSettings struct {
	layout *modbus.Layout
	// port has no path if the RTU slave is off.
	port config.RTUPort
	rtu  modbus.RTU
	// checkApart returns an error if the port is also one of the bus.
	checkApart func() error
}

func loadModbus(file *config.File) (s modbusSettings, err error) {
	table := file.Modbus
	s.layout, err = table.Layout()
	if err != nil {
		return s, err
	}
	port, unit, err := table.RTU.Slave()
	if err != nil || !config.IsOn(table.RTU.Path) {
		return s, err
	}
	s.port, s.rtu = port, modbus.RTU{Port: port.Path, Unit: unit, Baud: port.Baud, Writable: table.AllowWrites}
	s.checkApart = func() error { return table.RTU.CheckApart(file.Ports) }
	return s, s.checkApart()
}

func (f *frontend) newModbus(s modbusSettings, seat gateway.Seat) *modbus.Server {
	return modbus.New(f.alarms, modbus.Settings{Packed: s.layout, Version: f.server.Version, Seat: seat, Log: f.log})
}

const rtuPart = "Modbus RTU"

// keepRTU adds the RTU slave, if it is on.
func (p *parts) keepRTU(s modbusSettings, serve func(context.Context, io.ReadWriteCloser) error) {
	if s.port.Path != "" {
		p.keep(supervise.Part{Name: rtuPart, Warning: stationwarn.ModbusRTU, Run: func(ctx context.Context, working func(string)) error {
			return s.runSlave(ctx, serve, working)
		}})
	}
}

// runSlave opens the port, and serves it until ctx is done, the port fails, or the bus needs it.
func (s modbusSettings) runSlave(ctx context.Context, serve func(context.Context, io.ReadWriteCloser) error, working func(string)) error {
	if err := s.checkApart(); err != nil {
		return err
	}
	port, err := link.OpenSerial(s.port.Path, s.port.Baud, s.port.Format, s.port.Direction)
	if err != nil {
		return fmt.Errorf("%s: %w", s.port.Path, err)
	}
	working(fmt.Sprintf("Modbus RTU is on %s as unit %d, at %d %v, %s", s.port.Path, s.rtu.Unit, s.port.Baud, s.port.Format, rights(s.rtu.Writable)))
	var watcher sync.WaitGroup
	defer watcher.Wait()
	serving, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	watcher.Go(func() {
		defer supervise.Recover(ctx)
		stop(s.awaitClash(serving))
	})
	if err := serve(serving, port); err != nil {
		return fmt.Errorf("%s was lost, as when an adapter is unplugged: %w", s.port.Path, err)
	}
	return context.Cause(serving)
}

// awaitClash returns an error once the slave's port is also one of the bus, or nil when ctx is done. An adapter that is
// plugged in gets its names one after another, so the slave can have opened it before the bus's name for it exists.
func (s modbusSettings) awaitClash(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(apartInterval):
		}
		if err := s.checkApart(); err != nil {
			return err
		}
	}
}
