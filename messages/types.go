package messages

import "fmt"

// Type is a message number (chapter 4).
type Type uint16

// The message numbers, from 0 to 55.
const (
	TypeControllerActive Type = iota
	TypeStatusRequest
	TypeReserved1
	TypeStatus
	TypePrepareData
	TypeDataRequest
	TypeAck
	TypeBeginTransfer
	TypeData
	TypeTransferComplete
	TypeDataError
	TypeDevListRequest
	TypeConnect
	TypeDisconnect
	TypeGetName
	TypeSetName
	TypeReserved2
	TypeDisplayAlert
	TypeOperatorAck
	TypeDevList
	TypeSelectVideo
	TypeSuppress
	TypeResetDevice
	TypeCamInfoRequest
	TypeCamInfo
	TypeAckSelectVideo
	TypeNak
	TypeISessionControl
	TypeISessionData
	TypeTestSigRequest
	TypeVerInfoRequest
	TypeVerInfo
	TypeCamThreshRequest
	TypeCamThresh
	TypeDSPDebug
	TypeDSPContext
	TypeFlareAlert
	TypeFlareAllClear
	TypeInitRequest
	TypeHubDevListRequest
	TypeHubDevList
	TypeHubChangesRequest
	TypeHubChanges
	TypeFindDevice
	TypeErrorStatsRequest
	TypeErrorStats
	TypePingTestRequest
	TypePingTestResult
	TypePingRequest
	TypePing
	TypeControllerReset
	TypeRUThere
	TypeURFound
	TypeSetRelay
	TypeWarningReset
	TypeWarningRequest
)

// String gives the name that the specification uses, as in "STATUS_REQUEST".
func (t Type) String() string {
	if name := t.describe().name; name != "" {
		return name
	}
	return fmt.Sprintf("MESSAGE_%d", uint16(t))
}

// Role says whether a message expects a reply, expects none, or is one.
type Role uint8

// The roles.
const (
	// Request always gets a reply, even if only NAK. Unknown types count as requests.
	Request Role = iota
	// Notice needs no reply, though a device may send ACK or NAK.
	Notice
	// Reply is never answered.
	Reply
)

// Role tells whether a message of this type is answered.
func (t Type) Role() Role { return t.describe().role }

// answeredBy reports whether a message can be the reply to a request of type t. An unknown request may have an unknown
// reply.
func (t Type) answeredBy(reply Message) bool {
	switch m := reply.(type) {
	case Ack:
		return m.Of == t
	case Nak:
		return m.Of == t
	case Opaque:
		return t.describe().parse == nil
	}
	answer := t.describe().answer
	return answer != noAnswer && answer == reply.Type()
}
