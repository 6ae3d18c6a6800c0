package messages

// description holds the properties of one message type.
type description struct {
	name string
	role Role
	// answer is the type of its reply, other than ACK and NAK.
	answer Type
	// parse decodes its body. It is nil if the specification gives no layout.
	parse func(Type, []byte) (Message, error)
}

// noAnswer marks a type whose only replies are ACK and NAK. It is the zero Type, which is never a reply itself.
const noAnswer = TypeControllerActive

func (t Type) describe() *description {
	if int(t) < len(catalogue) {
		return &catalogue[t]
	}
	return &unknown
}

// unknown describes every type beyond the catalogue: a request with no name and no layout.
var unknown description

// catalogue describes each message type of chapter 4.
var catalogue = [...]description{
	TypeControllerActive:  {"CONTROLLER_ACTIVE", Notice, noAnswer, parseSignal},
	TypeStatusRequest:     {"STATUS_REQUEST", Request, TypeStatus, parseSignal},
	TypeReserved1:         {"RESERVED_MSG1", Request, noAnswer, nil},
	TypeStatus:            {"STATUS", Reply, noAnswer, parseSignal},
	TypePrepareData:       {"PREPARE_DATA", Request, TypeData, parseFixed[PrepareData]},
	TypeDataRequest:       {"DATA_REQUEST", Request, TypeData, parseFixed[DataRequest]},
	TypeAck:               {"ACK", Reply, noAnswer, parseFixed[Ack]},
	TypeBeginTransfer:     {"BEGIN_TRANSFER", Request, noAnswer, parseFixed[BeginTransfer]},
	TypeData:              {"DATA", Reply, noAnswer, parseData},
	TypeTransferComplete:  {"TRANSFER_COMPLETE", Request, TypeDataError, parseSignal},
	TypeDataError:         {"DATA_ERROR", Reply, noAnswer, parseDataError},
	TypeDevListRequest:    {"DEVLIST_REQUEST", Request, noAnswer, nil},
	TypeConnect:           {"CONNECT", Notice, noAnswer, parseFixed[Connect]},
	TypeDisconnect:        {"DISCONNECT", Request, noAnswer, parseSignal},
	TypeGetName:           {"GET_NAME", Request, noAnswer, nil},
	TypeSetName:           {"SET_NAME", Request, noAnswer, nil},
	TypeReserved2:         {"RESERVED_MSG2", Request, noAnswer, nil},
	TypeDisplayAlert:      {"DISPLAY_ALERT", Request, noAnswer, parseDisplayAlert},
	TypeOperatorAck:       {"OPERATOR_ACK", Notice, noAnswer, parseOperatorAck},
	TypeDevList:           {"DEVLIST", Request, noAnswer, nil},
	TypeSelectVideo:       {"SELECT_VIDEO", Request, TypeAckSelectVideo, parseFixed[SelectVideo]},
	TypeSuppress:          {"SUPPRESS", Notice, noAnswer, parseFixed[Suppress]},
	TypeResetDevice:       {"RESET_DEVICE", Request, noAnswer, parseSignal},
	TypeCamInfoRequest:    {"CAM_INFO_REQUEST", Request, TypeCamInfo, parseSignal},
	TypeCamInfo:           {"CAM_INFO", Reply, noAnswer, parseFixed[CamInfo]},
	TypeAckSelectVideo:    {"ACK_SELECT_VIDEO", Reply, noAnswer, parseFixed[AckSelectVideo]},
	TypeNak:               {"NAK", Reply, noAnswer, parseFixed[Nak]},
	TypeISessionControl:   {"ISESSION_CONTROL", Request, noAnswer, nil},
	TypeISessionData:      {"ISESSION_DATA", Request, noAnswer, nil},
	TypeTestSigRequest:    {"TESTSIG_REQUEST", Request, noAnswer, nil},
	TypeVerInfoRequest:    {"VERINFO_REQUEST", Request, TypeVerInfo, parseFixed[VerInfoRequest]},
	TypeVerInfo:           {"VERINFO", Reply, noAnswer, parseVerInfo},
	TypeCamThreshRequest:  {"CAMTHRESH_REQUEST", Request, TypeCamThresh, parseSignal},
	TypeCamThresh:         {"CAMTHRESH", Notice, noAnswer, parseFixed[CamThresh]},
	TypeDSPDebug:          {"DSP_DEBUG", Request, TypeDSPContext, parseFixed[DSPDebug]},
	TypeDSPContext:        {"DSP_CONTEXT", Reply, noAnswer, parseDSPContext},
	TypeFlareAlert:        {"FLARE_ALERT", Request, noAnswer, nil},
	TypeFlareAllClear:     {"FLARE_ALLCLEAR", Request, noAnswer, nil},
	TypeInitRequest:       {"INIT_REQUEST", Request, noAnswer, parseSignal},
	TypeHubDevListRequest: {"HUB_DEVLIST_REQUEST", Request, TypeHubDevList, parseFixed[HubDevListRequest]},
	TypeHubDevList:        {"HUB_DEVLIST", Reply, noAnswer, parseHubDevList},
	TypeHubChangesRequest: {"HUB_CHANGES_REQUEST", Request, TypeHubChanges, parseHubChangesRequest},
	TypeHubChanges:        {"HUB_CHANGES", Reply, noAnswer, parseHubChanges},
	TypeFindDevice:        {"FIND_DEVICE", Request, noAnswer, parseFixed[FindDevice]},
	TypeErrorStatsRequest: {"ERRORSTATS_REQUEST", Request, TypeErrorStats, parseSignal},
	TypeErrorStats:        {"ERRORSTATS", Reply, noAnswer, parseErrorStats},
	TypePingTestRequest:   {"PINGTEST_REQUEST", Request, noAnswer, parseFixed[PingTestRequest]},
	TypePingTestResult:    {"PINGTEST_RESULT", Request, noAnswer, parsePingTestResult},
	TypePingRequest:       {"PING_REQUEST", Request, TypePing, parseFixed[PingRequest]},
	TypePing:              {"PING", Reply, noAnswer, parsePing},
	TypeControllerReset:   {"CONTROLLER_RESET", Notice, noAnswer, parseSignal},
	TypeRUThere:           {"RU_THERE", Request, TypeStatus, parseSignal},
	TypeURFound:           {"UR_FOUND", Request, noAnswer, parseSignal},
	TypeSetRelay:          {"SET_RELAY", Notice, noAnswer, parseFixed[SetRelay]},
	TypeWarningReset:      {"WARNING_RESET", Notice, noAnswer, parseSignal},
	TypeWarningRequest:    {"WARNING_REQUEST", Request, noAnswer, parseSignal},
}
