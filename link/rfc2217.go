package link

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"time"
)

// These are the telnet options that a line uses. It refuses any other, such as echo.
const (
	optionBinary    = 0
	optionNoGoAhead = 3
	optionComPort   = 44
)

// These are the commands of RFC 2217, and their values. The server answers each with its number plus serverOffset.
const (
	setBaudRate  = 1
	setDataSize  = 2
	setParity    = 3
	setStopSize  = 4
	setControl   = 5
	serverOffset = 100

	parityNone    = 1
	noFlowControl = 1
	rtsOff        = 12
)

// answerTimeout is how long a server has to accept RFC 2217, and then again to confirm the settings.
const answerTimeout = 3 * time.Second

var errNoRFC2217 = errors.New("the server does not answer in RFC 2217: set it to that mode, or use tcp:// if it is in raw mode")

// comPort is a connection to a serial server that speaks RFC 2217. Its Read and Write carry the line's own bytes.
type comPort struct {
	net.Conn
	decoder telnetDecoder
	// agreed holds each WILL and DO that has been sent. Sending one twice could start an endless exchange.
	agreed map[[2]byte]bool
	// theirs has the server's last DO or DONT for each option, and settings its last answer to each command.
	theirs   map[byte]byte
	settings map[byte][]byte
	// early is the start of the data that came before the port was set up.
	early []byte
}

// openComPort agrees on RFC 2217 with a server, and sets its port to 8N2 at a baud rate. The findings are the problems
// with which the line can still work.
func openComPort(conn net.Conn, baud int, passive bool) (*comPort, []Finding, error) {
	c := &comPort{Conn: conn, agreed: map[[2]byte]bool{}, theirs: map[byte]byte{}, settings: map[byte][]byte{}}
	offer := slices.Concat(c.agree(telnetWill, optionBinary), c.agree(telnetDo, optionBinary),
		c.agree(telnetWill, optionNoGoAhead), c.agree(telnetDo, optionNoGoAhead), c.agree(telnetWill, optionComPort))
	if answered, err := c.exchange(offer, func() bool { return c.theirs[optionComPort] != 0 }); err != nil {
		return nil, nil, err
	} else if !answered {
		return nil, nil, errNoRFC2217
	}
	byHand := fmt.Sprintf("set its port to %d baud, 8N2, in its own configuration", baud)
	if c.theirs[optionComPort] == telnetDont {
		return c, []Finding{{checkSettings, "the server speaks telnet without RFC 2217, so its port cannot be set", "turn RFC 2217 on, or " + byHand}}, nil
	}
	request := slices.Concat(comPortCommand(setBaudRate, binary.BigEndian.AppendUint32(nil, uint32(baud))...),
		comPortCommand(setDataSize, 8), comPortCommand(setParity, parityNone), comPortCommand(setStopSize, 2), comPortCommand(setControl, noFlowControl))
	if passive {
		request = append(request, comPortCommand(setControl, rtsOff)...)
	}
	confirmed, err := c.exchange(request, func() bool {
		return len(c.settings[setBaudRate]) >= 4 && len(c.settings[setDataSize]) > 0 && len(c.settings[setParity]) > 0 && len(c.settings[setStopSize]) > 0
	})
	if err != nil {
		return nil, nil, err
	} else if !confirmed {
		return c, []Finding{{checkSettings, "the server does not confirm its port's settings", byHand}}, nil
	}
	findings, err := c.checkSettings(baud)
	return c, findings, err
}

// checkSettings judges what the server has chosen, as is done for a local port.
func (c *comPort) checkSettings(baud int) ([]Finding, error) {
	switch got := binary.BigEndian.Uint32(c.settings[setBaudRate]); {
	case !isNearBaud(got, baud):
		return nil, fmt.Errorf("the server cannot do %d baud, and chose %d", baud, got)
	case c.settings[setDataSize][0] != 8 || c.settings[setParity][0] != parityNone:
		return nil, errors.New("the server cannot do 8 data bits with no parity")
	case c.settings[setStopSize][0] != 2:
		return []Finding{{checkSettings, "the server does not send two stop bits", "use another of its ports, or another server"}}, nil
	}
	return nil, nil
}

func comPortCommand(command byte, value ...byte) []byte {
	return slices.Concat([]byte{iac, telnetSB, optionComPort, command}, escapeTelnet(value), []byte{iac, telnetSE})
}

// exchange sends a request, and reads until done returns true or the server's time is up. Data that comes meanwhile is
// not passed on, since it may have been received at another baud rate.
func (c *comPort) exchange(request []byte, done func() bool) (answered bool, _ error) {
	_ = c.SetDeadline(time.Now().Add(answerTimeout))
	defer func() { _ = c.SetDeadline(time.Time{}) }()
	_, _ = c.Conn.Write(request) // If the server has hung up, the reads give its last words, and then fail.
	for buffer := make([]byte, readSize); !done(); {
		n, err := c.Read(buffer)
		c.early = appendOpening(c.early, buffer[:n])
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return false, nil
		} else if err != nil {
			return false, explainTurnedAway(c.early)
		}
	}
	return true, nil
}

// agree returns a WILL or DO to send, unless that has been sent before.
func (c *comPort) agree(verb, option byte) []byte {
	if c.agreed[[2]byte{verb, option}] {
		return nil
	}
	c.agreed[[2]byte{verb, option}] = true
	return []byte{iac, verb, option}
}

// handle notes a command of the server, and returns the answer to it, if any.
func (c *comPort) handle(command telnetCommand) []byte {
	verb, option := command.verb, command.option
	if verb == telnetDo || verb == telnetDont {
		c.theirs[option] = verb
	}
	wanted := option == optionBinary || option == optionNoGoAhead || option == optionComPort
	switch {
	case verb == telnetDo && wanted:
		return c.agree(telnetWill, option)
	case verb == telnetWill && wanted:
		return c.agree(telnetDo, option)
	case verb == telnetDo:
		return []byte{iac, telnetWont, option}
	case verb == telnetWill:
		return []byte{iac, telnetDont, option}
	case verb == telnetSB && option == optionComPort && len(command.parameters) > 0:
		c.settings[command.parameters[0]-serverOffset] = command.parameters[1:]
	}
	return nil
}

// Read returns 0 and no error if only commands have come.
func (c *comPort) Read(buffer []byte) (int, error) {
	n, err := c.Conn.Read(buffer)
	data, commands := c.decoder.decode(buffer[:0], buffer[:n])
	var answers []byte
	for _, command := range commands {
		answers = append(answers, c.handle(command)...)
	}
	if len(answers) > 0 {
		_, _ = c.Conn.Write(answers) // A broken connection fails the next read.
	}
	return len(data), err
}

func (c *comPort) Write(data []byte) (int, error) {
	if _, err := c.Conn.Write(escapeTelnet(data)); err != nil {
		return 0, err
	}
	return len(data), nil
}
