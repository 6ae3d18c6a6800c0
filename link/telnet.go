package link

import "bytes"

// These are telnet's commands (RFC 854). Each follows the byte iac, so that byte is doubled in data.
const (
	telnetSE   = 240
	telnetSB   = 250
	telnetWill = 251
	telnetWont = 252
	telnetDo   = 253
	telnetDont = 254
	iac        = 255
)

// maxParameters is how much of a subnegotiation is kept. The longest that matters has six bytes.
const maxParameters = 16

// telnetCommand is WILL, WONT, DO or DONT with its option, or a subnegotiation with its option and parameters.
type telnetCommand struct {
	verb, option byte
	parameters   []byte
}

// telnetDecoder separates a telnet stream, in any chunking, into data and commands.
type telnetDecoder struct {
	afterIAC bool
	// verb is the command whose option or end is awaited, or zero.
	verb           byte
	subnegotiation []byte
}

// decode appends the data in wire to data, which may be wire[:0], and returns that with the commands.
func (d *telnetDecoder) decode(data, wire []byte) (_ []byte, commands []telnetCommand) {
	for _, b := range wire {
		isCommand := d.afterIAC && b != iac
		switch {
		case d.verb >= telnetWill:
			commands, d.verb = append(commands, telnetCommand{verb: d.verb, option: b}), 0
		case b == iac && !d.afterIAC:
			d.afterIAC = true
			continue
		case isCommand && b >= telnetSB:
			d.verb, d.subnegotiation = b, nil
		case isCommand: // Any other command ends a subnegotiation too, so that a lost SE cannot swallow the line's data.
			if b == telnetSE && len(d.subnegotiation) > 0 {
				commands = append(commands, telnetCommand{telnetSB, d.subnegotiation[0], d.subnegotiation[1:]})
			}
			d.verb, d.subnegotiation = 0, nil
		case d.verb != telnetSB:
			data = append(data, b)
		case len(d.subnegotiation) <= maxParameters:
			d.subnegotiation = append(d.subnegotiation, b)
		}
		d.afterIAC = false
	}
	return data, commands
}

func escapeTelnet(data []byte) []byte { return bytes.ReplaceAll(data, []byte{iac}, []byte{iac, iac}) }
