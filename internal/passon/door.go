package passon

import (
	"net"

	"github.com/comm485/comm485/internal/access"
)

// Door hands connections that have been accepted elsewhere to a server.
type Door chan net.Conn

// Listener returns the server's side of the door. Closing it leaves the door for the server's next attempt.
func (d Door) Listener() net.Listener { return access.ListenOn(d, address{"pipe", "door"}) }
