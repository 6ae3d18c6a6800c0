package messages

// MaxAlerts is the most entries in one DISPLAY_ALERT or OPERATOR_ACK.
const MaxAlerts = 256

// DisplayAlert tells a display of changes of status, oldest first (§4.2.18).
type DisplayAlert []DeviceStatus

// Type returns TypeDisplayAlert.
func (DisplayAlert) Type() Type { return TypeDisplayAlert }

// String is a readable form on one line.
func (m DisplayAlert) String() string { return line(m, "%s", list(m)) }

func (m DisplayAlert) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

func parseDisplayAlert(_ Type, body []byte) (Message, error) {
	entries, err := parseArray[DeviceStatus](body, 1, MaxAlerts)
	return DisplayAlert(entries), err
}

// OperatorAck tells the master hub that an operator has seen these statuses (§4.2.19).
type OperatorAck []DeviceStatus

// Type returns TypeOperatorAck.
func (OperatorAck) Type() Type { return TypeOperatorAck }

// String is a readable form on one line.
func (m OperatorAck) String() string { return line(m, "%s", list(m)) }

func (m OperatorAck) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

func parseOperatorAck(_ Type, body []byte) (Message, error) {
	entries, err := parseArray[DeviceStatus](body, 1, MaxAlerts)
	return OperatorAck(entries), err
}

// Suppress sets or clears the Inhibited modifier of a device (§4.2.22).
type Suppress DeviceStatus

// Type returns TypeSuppress.
func (Suppress) Type() Type { return TypeSuppress }

// String is a readable form on one line.
func (m Suppress) String() string { return line(m, "%v", DeviceStatus(m)) }

func (m Suppress) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// Connect asks the master hub to look for a device (§4.2.13).
type Connect struct {
	Device Address
}

// Type returns TypeConnect.
func (Connect) Type() Type { return TypeConnect }

// String is a readable form on one line.
func (m Connect) String() string { return line(m, "%v", m.Device) }

func (m Connect) appendBody(dst []byte) []byte { return appendFixed(dst, m) }
