package hub

import (
	"cmp"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// Defaults and limits of a [Config].
const (
	defaultPollInterval   = 100 * time.Millisecond
	defaultRescanInterval = self.DefaultRescan
	// NoRescan turns off the search for new and moved devices.
	NoRescan time.Duration = -1
	// MaxPorts is the most ports of one hub.
	MaxPorts = 128

	minPollInterval   = time.Millisecond
	maxPollInterval   = 5 * time.Second
	minRescanInterval = 500 * time.Millisecond
	maxRescanInterval = 24 * time.Hour
)

// Config is what a hub is made from.
type Config struct {
	// Address is from $6001 to $6FFF. $6001, which zero also means, makes the
	// hub the master; any other makes it a slave.
	Address messages.Address
	// Ports has one entry for each port.
	Ports []bus.Timing
	// PollInterval is from 1 ms to 5 s. Zero means 100 ms.
	PollInterval time.Duration
	// RescanInterval is from 500 ms to 24 h, or NoRescan. Zero means 30 s.
	RescanInterval time.Duration
	// Seed decides the discovery signature and all jitter. Give each real hub a random one.
	Seed uint64
	// Memory keeps the device list, inhibits and settings. With none they last as
	// long as the process. A slave hub's stored address takes the place of Address.
	Memory bus.Memory
	// Watchdog is a relay that its card turns on when this hub falls silent.
	Watchdog devlist.RelayRoute
}

func (c Config) withDefaults() Config {
	c.Address = cmp.Or(c.Address, messages.MasterHub)
	c.PollInterval = cmp.Or(c.PollInterval, defaultPollInterval)
	c.RescanInterval = cmp.Or(c.RescanInterval, defaultRescanInterval)
	if c.Memory == nil {
		c.Memory = bus.Records{}
	}
	return c
}

// Check returns an error if a field is out of range.
func (c Config) Check() error {
	c = c.withDefaults()
	if err := c.Address.Check(messages.ClassHub); err != nil {
		return err
	}
	if len(c.Ports) < 1 || len(c.Ports) > MaxPorts {
		return fmt.Errorf("a hub has 1 to %d ports, not %d", MaxPorts, len(c.Ports))
	}
	if c.PollInterval < minPollInterval || c.PollInterval > maxPollInterval {
		return fmt.Errorf("poll interval %v is out of range: use %v to %v", c.PollInterval, minPollInterval, maxPollInterval)
	}
	if r := c.RescanInterval; r != NoRescan && (r < minRescanInterval || r > maxRescanInterval) {
		return fmt.Errorf("rescan interval %v is out of range: use %v to 24h, or turn it off", r, minRescanInterval)
	}
	if err := c.Watchdog.Check(); err != nil {
		return fmt.Errorf("watchdog relay: %w", err)
	}
	for i, timing := range c.Ports {
		if err := timing.Check(); err != nil {
			return fmt.Errorf("port %d: %w", i, err)
		}
	}
	return nil
}
