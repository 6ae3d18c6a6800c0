// Package emulate runs emulated devices on real ports, with pictures and GPIO lines from the host.
package emulate

import (
	"context"
	"errors"
	"fmt"
	"image"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/gpio"
	"github.com/comm485/comm485/internal/service"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

// maxDevices is the most devices that one port of a hub accepts.
const maxDevices = 256

// Options say what to emulate.
type Options struct {
	Addresses []messages.Address
	Lines     []*link.Line
	StateDir  string
	// Picture is the picture source of every camera. If Detect is set, bright pixels in it raise the alarm.
	Picture Source
	Detect  bool
	// AlarmPins has an input for each camera. RelayPins has an output for each of the relay card's first relays.
	AlarmPins, RelayPins []gpio.Pin
	GPIO                 gpio.Claimer
}

func isCamera(a messages.Address) bool {
	return a.Class() == messages.ClassCamera || a.Class() == messages.ClassMotion
}

// Check returns an error if the options do not fit together.
func (o Options) Check() error {
	cameras, cards := 0, 0
	for i, a := range o.Addresses[:min(len(o.Addresses), maxDevices)] {
		switch {
		case slices.Contains(o.Addresses[:i], a):
			return fmt.Errorf("%v is named twice", a)
		case !a.IsDevice() || messages.DefaultSettings(a) == nil || a.Class() == messages.ClassHub:
			return fmt.Errorf("%v is not the address of a camera, motion sensor, video switcher or relay card", a)
		case isCamera(a):
			cameras++
		case a.Class() == messages.ClassRelay:
			cards++
		}
	}
	switch {
	case len(o.Addresses) == 0 || len(o.Addresses) > maxDevices:
		return fmt.Errorf("give --address from 1 to %d addresses", maxDevices)
	case len(o.Lines) > 2:
		return fmt.Errorf("a device has one or two ports, not %d", len(o.Lines))
	case o.Detect && o.Picture == nil:
		return errors.New("--detect needs --picture or --picture-command")
	case len(o.AlarmPins) > 0 && len(o.AlarmPins) != cameras:
		return fmt.Errorf("--alarm-gpio needs a pin for each camera: there are %d for %d", len(o.AlarmPins), cameras)
	case len(o.RelayPins) > 0 && (cards != 1 || len(o.RelayPins) > messages.Relays):
		return fmt.Errorf("--relay-gpio takes up to %d pins, for one relay card", messages.Relays)
	}
	return nil
}

// device is the methods that every emulated class has.
type device interface {
	bus.Node
	Address() messages.Address
	Warn(messages.Warning)
}

// emulator is the state of one Run.
type emulator struct {
	Options
	log     *slog.Logger
	driver  *link.Driver
	devices []device
	cameras []*camera
	card    *devices.RelayCard
}

// Run emulates the devices until ctx is done. It carries out each of commands, which are lines that a user typed.
func Run(ctx context.Context, options Options, commands <-chan string, log *slog.Logger) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	e := &emulator{Options: options, log: log}
	var group bus.Group
	for _, address := range e.Addresses {
		memory := store.OpenMemory(e.StateDir, address)
		defer memory.Close()
		d, err := e.newDevice(ctx, devices.Config{Address: address, Ports: len(e.Lines), Timing: e.Lines[0].Timing(), Seed: rand.Uint64(), Memory: memory})
		if err != nil {
			return err
		}
		e.devices, group = append(e.devices, d), append(group, d)
	}
	e.driver = link.NewDriver(group, func(event bus.Event) { log.Log(ctx, event.Level(), event.String()) }, e.Lines...)
	inputs, release, err := e.claimPins()
	defer release()
	if err != nil {
		return err
	}
	var workers sync.WaitGroup
	workers.Go(func() { e.handleCommands(ctx, commands) })
	if len(inputs) > 0 {
		workers.Go(func() { e.watchPins(ctx, inputs) })
	}
	if e.Detect {
		workers.Go(func() { e.watchPictures(ctx) })
	}
	err = service.Run(ctx, e.driver)
	stop()
	workers.Wait()
	return err
}

// newDevice makes the device for an address, and records it if it is a camera or the relay card.
func (e *emulator) newDevice(ctx context.Context, config devices.Config) (_ device, err error) {
	newCamera := devices.NewCamera
	switch config.Address.Class() {
	case messages.ClassSwitcher:
		return devices.NewSwitcher(config)
	case messages.ClassRelay:
		e.card, err = devices.NewRelayCard(config)
		return e.card, err
	case messages.ClassMotion:
		newCamera = devices.NewMotionSensor
	}
	c, err := newCamera(config)
	if err != nil {
		return nil, err
	}
	if e.Picture != nil {
		c.SetPictureSource(func() (image.Image, error) { return e.Picture(ctx) })
	}
	e.cameras = append(e.cameras, &camera{Camera: c})
	return c, nil
}

// alarmSource is one of the ways in which a camera is told of a flame.
type alarmSource uint8

const (
	byHand alarmSource = iota
	byPin
	byPicture
	alarmSources
)

// camera is in alarm if any of its sources reports a flame, and shows as failed if any of them cannot be read.
type camera struct {
	*devices.Camera
	flame, failed [alarmSources]bool
}

// setSource records whether a source reports a flame, and returns whether that has changed.
func (c *camera) setSource(s alarmSource, flame bool) (changed bool) {
	changed, c.flame[s] = c.flame[s] != flame, flame
	c.SetFlame(slices.Contains(c.flame[:], true))
	return changed
}

// observe gives a camera the reading of one source, or the error of reading it, and logs any change. read is called
// under the driver's lock, and only if err is nil. what names the source in the log.
func (e *emulator) observe(c *camera, s alarmSource, what string, read func() bool, err error) {
	var name string
	var flame, changed, failed, recovered bool
	_ = e.driver.Do(func() { // Do fails only when the driver is stopping.
		name, failed, recovered = c.Address().Describe(), err != nil && !c.failed[s], err == nil && c.failed[s]
		c.failed[s] = err != nil
		c.SetReady(!slices.Contains(c.failed[:], true))
		if err == nil {
			flame = read()
			changed = c.setSource(s, flame)
		}
	})
	switch {
	case failed:
		e.log.Warn(fmt.Sprintf("%s shows as failed, for want of its %s: %v", name, what, err))
	case changed && flame:
		e.log.Info(fmt.Sprintf("%s: alarm raised by its %s", name, what))
	case recovered:
		e.log.Info(fmt.Sprintf("%s has its %s again", name, what))
	}
}
