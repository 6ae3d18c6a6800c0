package sim

import (
	"fmt"

	"github.com/comm485/comm485/messages"
)

const bitsPerByte = 8

// faults holds the faults that are in force on a cable.
type faults struct {
	cut    bool
	jammer *Port
	// noise is the probability that a byte has one bit flipped, in units of 2^-32.
	noise uint64
	lose  func(messages.Packet) bool
}

func (f *faults) isFaulty() bool { return f.cut || f.jammer != nil || f.noise > 0 || f.lose != nil }

// Cut makes the cable carry nothing.
func (c *Cable) Cut() {
	c.wake()
	c.cut = true
	c.withdraw(func(symbol) bool { return true })
}

// Jam fills the cable with random bytes, as a stuck driver does.
func (c *Cable) Jam() {
	if c.jammer != nil {
		return
	}
	c.wake()
	jammer := &Port{byteTime: c.byteTime}
	c.jammer = jammer
	var sendNoise func()
	sendNoise = func() {
		if c.jammer != jammer {
			return
		}
		var junk [maxChunk]byte
		for i := range junk {
			junk[i] = byte(c.network.random.Uint32())
		}
		c.carry(jammer, junk[:])
		c.network.later(maxChunk*c.byteTime, sendNoise)
	}
	sendNoise()
}

// SetNoise flips each data bit with the given probability, from 0 to 0.1.
func (c *Cable) SetNoise(bitErrorRate float64) {
	if err := checkNoise(bitErrorRate); err != nil {
		panic("sim: " + err.Error())
	}
	c.wake()
	c.noise = uint64(bitErrorRate * (bitsPerByte << 32))
}

func checkNoise(bitErrorRate float64) error {
	if bitErrorRate >= 0 && bitErrorRate <= 0.1 {
		return nil
	}
	return fmt.Errorf("bit error rate %v is out of range: use 0 to 0.1", bitErrorRate)
}

// Lose corrupts the CRC of every frame for which pick returns true, so that it is lost. With nil, no frame is lost.
func (c *Cable) Lose(pick func(messages.Packet) bool) {
	c.wake()
	c.lose = pick
}

// Mend undoes Cut, Jam, SetNoise and Lose.
func (c *Cable) Mend() { c.faults = faults{} }

func (c *Cable) addNoise(data []byte) {
	if c.noise == 0 {
		return
	}
	random := c.network.random
	for i := range data {
		if uint64(random.Uint32()) < c.noise {
			data[i] ^= 1 << random.Uint32N(bitsPerByte)
		}
	}
}
