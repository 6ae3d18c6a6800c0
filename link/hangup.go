package link

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"time"
	"unicode"
)

// turnedAwayWithin is how soon a server must hang up, having passed no frame, to have turned the call away.
const turnedAwayWithin = 2 * time.Second

var errTurnedAway = errors.New("the server turns the call away")

// hangUp is the failure of a connection's read or write.
type hangUp struct {
	cause   error
	network bool
}

func (h hangUp) Error() string {
	failure, isNetError := errors.AsType[net.Error](h.cause)
	switch {
	case !h.network:
		return errClosed.Error()
	case isNetError && failure.Timeout(), errors.Is(h.cause, syscall.EHOSTUNREACH), errors.Is(h.cause, syscall.ENETUNREACH):
		return "the other end has stopped answering: check the network"
	}
	return "the other end has closed the connection"
}

func isHangUp(err error) bool {
	_, is := errors.AsType[hangUp](err)
	return is
}

// explainEnd words the error that has ended a connection for the kind of line that it was.
func (l *Line) explainEnd(err error, heard *hearing, lasted time.Duration) error {
	end, isHangUp := errors.AsType[hangUp](err)
	if !isHangUp {
		return err
	}
	if _, calls := l.transport.(*dialer); calls && heard.frames() == 0 && lasted < turnedAwayWithin {
		said, _ := new(telnetDecoder).decode(nil, heard.opening)
		return explainTurnedAway(said)
	}
	end.network = l.network
	return end
}

// explainTurnedAway quotes what a server said before it hung up, if that is text.
func explainTurnedAway(said []byte) error {
	const mend = "if it holds on to a dead connection, let a new caller replace that (ser2net: kickolduser: true); " +
		"otherwise check who else is connected, whom it allows, and its serial port"
	words := strings.Join(strings.Fields(string(said)), " ")
	if words == "" || strings.ContainsFunc(words, func(r rune) bool { return r > unicode.MaxASCII || !unicode.IsPrint(r) }) {
		return fmt.Errorf("%w: %s", errTurnedAway, mend)
	}
	return fmt.Errorf("%w, saying %q: %s", errTurnedAway, words, mend)
}

// telnetFinding is the problem of a raw line whose other end speaks telnet.
func (l *Line) telnetFinding() Finding {
	mend := "set it to raw mode"
	if d, calls := l.transport.(*dialer); calls {
		mend = "name the port rfc2217://" + d.address + ", or set the server to raw mode"
	}
	return Finding{checkMode, "the server is in telnet or RFC 2217 mode, which spoils every frame that has the byte 0xFF", mend}
}
