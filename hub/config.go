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
	// NoRescan, as the RescanInterval, turns off the search for new and moved devices.
	NoRescan time.Duration = -1
	// MaxPorts is the most ports that one hub can have.
	MaxPorts = 128

	minPollInterval   = time.Millisecond
	maxPollInterval   = 5 * time.Second
	minRescanInterval = 500 * time.Millisecond
	maxRescanInterval = 24 * time.Hour
)

// Config is the settings from which [New] makes a hub.
type Config struct {
	// Address is from $6001 to $6FFF. The hub at $6001 is the master, and
	// any other is a slave hub. Zero means $6001.
	Address messages.Address
	// Ports has the baud rate and latency of each port.
	Ports []bus.Timing
	// PollInterval is the time between two polls of one device, from 1 ms to 5 s. Zero means 100 ms.
	PollInterval time.Duration
	// RescanInterval is the time between two searches of a port for new devices,
	// from 500 ms to 24 h, or NoRescan. Zero means 30 s.
	RescanInterval time.Duration
	// Seed decides the discovery signature and all jitter. Give each real hub a random seed.
	Seed uint64
	// Memory keeps the device list, inhibits and settings. If it is nil, they last
	// only as long as the process. A slave hub's stored address overrides Address.
	Memory bus.Memory
	// Watchdog is a relay that its card turns on when this hub stops polling the card.
	// The zero value means none.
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
