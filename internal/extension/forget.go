// Package extension holds the messages that hubd adds to Comm485. Their numbers
// lie far above those of chapter 4, so other makers' equipment refuses or
// ignores them, and nothing that carries an alarm depends on them.
package extension

import (
	"encoding/binary"
	"fmt"

	"github.com/comm485/comm485/messages"
)

// TypeForgetDevice is the number of FORGET_DEVICE, whose body is one address. A
// display sends it to make the master hub stop expecting an absent device. The
// master passes it on to the other displays. The answer is an ACK, or a NAK
// that carries a [Refusal].
const TypeForgetDevice messages.Type = 0x8001

// ForgetDevice returns the FORGET_DEVICE message for a device.
func ForgetDevice(device messages.Address) messages.Message {
	return messages.Opaque{Number: TypeForgetDevice, Body: binary.LittleEndian.AppendUint16(nil, uint16(device))}
}

// ParseForgetDevice returns the device that a FORGET_DEVICE names, or false for any other message.
func ParseForgetDevice(message messages.Message) (messages.Address, bool) {
	opaque, ok := message.(messages.Opaque)
	if !ok || opaque.Number != TypeForgetDevice || len(opaque.Body) != 2 {
		return 0, false
	}
	return messages.Address(binary.LittleEndian.Uint16(opaque.Body)), true
}

// Refusal is the additional information of a NAK of FORGET_DEVICE.
type Refusal uint16

// The reasons for a refusal.
const (
	// Unsupported is what equipment says that does not know the message.
	Unsupported Refusal = iota
	// Answering means that the device is present.
	Answering
	// Listed means that the master device list, or the watchdog setting, names the device.
	Listed
	// NotStored means that the master hub's disk refused the change.
	NotStored
	// NotOperator means that the sender is not a display that the master hub knows.
	NotOperator
)

// String explains the refusal.
func (r Refusal) String() string {
	switch r {
	case Unsupported:
		return "the master hub cannot forget devices"
	case Answering:
		return "the device still answers"
	case Listed:
		return "the device list or the watchdog setting names it: take it out there first"
	case NotStored:
		return "the master hub could not write to its disk"
	case NotOperator:
		return "the master hub does not know this display"
	}
	return fmt.Sprintf("the master hub refused, with the code %d", uint16(r))
}
