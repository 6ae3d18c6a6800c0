package extension

import "github.com/comm485/comm485/messages"

// TypePresence is the number that a PRESENCE acknowledges. The active member of a dual hub sends PRESENCE while it cannot
// reach the other member over the network, so that it is heard even on an idle line. It is an ACK from the hub's address to
// the hub's address, so no other device takes it, and every maker's can decode it.
const TypePresence messages.Type = 0x8002

// Presence returns the PRESENCE of the member with this identity.
func Presence(identity uint16) messages.Message {
	return messages.Ack{Of: TypePresence, Info: identity}
}

// ParsePresence returns the identity in a PRESENCE, or false for any other message.
func ParsePresence(message messages.Message) (identity uint16, ok bool) {
	ack, ok := message.(messages.Ack)
	if !ok || ack.Of != TypePresence {
		return 0, false
	}
	return ack.Info, true
}
