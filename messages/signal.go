package messages

// Signal is a message that has no body.
type Signal Type

// The messages that have no body. StatusReply is STATUS.
const (
	ControllerActive  = Signal(TypeControllerActive)
	StatusRequest     = Signal(TypeStatusRequest)
	StatusReply       = Signal(TypeStatus)
	TransferComplete  = Signal(TypeTransferComplete)
	Disconnect        = Signal(TypeDisconnect)
	ResetDevice       = Signal(TypeResetDevice)
	CamInfoRequest    = Signal(TypeCamInfoRequest)
	CamThreshRequest  = Signal(TypeCamThreshRequest)
	InitRequest       = Signal(TypeInitRequest)
	ErrorStatsRequest = Signal(TypeErrorStatsRequest)
	ControllerReset   = Signal(TypeControllerReset)
	RUThere           = Signal(TypeRUThere)
	URFound           = Signal(TypeURFound)
	WarningReset      = Signal(TypeWarningReset)
	WarningRequest    = Signal(TypeWarningRequest)
)

// Type returns the message number.
func (s Signal) Type() Type { return Type(s) }

// String is a readable form on one line.
func (s Signal) String() string { return Type(s).String() }

func (Signal) appendBody(dst []byte) []byte { return dst }

func parseSignal(t Type, body []byte) (Message, error) {
	return Signal(t), checkSize(body, 0)
}
