package monp

// The fields that are mandatory in some message.
var (
	callID       = number("call=%04x", 2, func(m *Message) *uint16 { return &m.CallID })
	callType     = number("type=%d", 1, func(m *Message) *CallType { return &m.CallType })
	refresh      = number("", 2, func(m *Message) *uint16 { return &m.Refresh })
	start        = number("", 5, func(m *Message) *uint64 { return &m.Start })
	changed      = number("", 5, func(m *Message) *uint64 { return &m.Changed })
	manual       = flag("manual", 1, func(m *Message) *bool { return &m.Manual })
	result       = flag("failed", 1, func(m *Message) *bool { return &m.Failed })
	group        = identity("group", func(m *Message) *ID { return &m.Group })
	originator   = identity("originator", func(m *Message) *ID { return &m.Originator })
	changer      = bytesField(validID, func(ID) string { return "" }, func(m *Message) *ID { return &m.Changer })
	sender       = identity("sender", func(m *Message) *ID { return &m.Sender })
	caller       = identity("caller", func(m *Message) *ID { return &m.Caller })
	callee       = identity("callee", func(m *Message) *ID { return &m.Callee })
	notified     = identity("notified", func(m *Message) *ID { return &m.Notified })
	requester    = identity("requester", func(m *Message) *ID { return &m.Requester })
	recipient    = identity("recipient", func(m *Message) *ID { return &m.Recipient })
	organisation = text("organisation", func(m *Message) *string { return &m.Organisation })
	fileURL      = text("url", func(m *Message) *string { return &m.URL })
)

type layout struct {
	name   string
	fields []*field
}

var layouts = map[Type]layout{
	GroupProbe: {"group-call-probe", []*field{group}},
	GroupAnnouncement: {"group-call-announcement", []*field{
		callID, callType, refresh, start, changed, group, sdp, originator, changer,
	}},
	GroupAccept:       {"group-call-accept", []*field{callID, callType, group, sender}},
	EmergencyEnd:      {"emergency-end", []*field{callID, changed, changer, group, originator}},
	ImminentPerilEnd:  {"imminent-peril-end", []*field{callID, changed, changer, group, originator}},
	BroadcastEnd:      {"broadcast-end", []*field{callID, group, originator}},
	PrivateSetup:      {"private-call-setup", []*field{callID, manual, callType, caller, callee, sdp}},
	PrivateRinging:    {"private-call-ringing", []*field{callID, caller, callee}},
	PrivateAccept:     {"private-call-accept", []*field{callID, caller, callee, sdp}},
	PrivateReject:     {"private-call-reject", []*field{callID, standardReason, caller, callee}},
	PrivateRelease:    {"private-call-release", []*field{callID, caller, callee}},
	PrivateReleaseAck: {"private-call-release-ack", []*field{callID, caller, callee}},
	PrivateAcceptAck:  {"private-call-accept-ack", []*field{callID, caller, callee}},
	Alert:             {"emergency-alert", []*field{group, originator, organisation}},
	AlertAck:          {"emergency-alert-ack", []*field{group, originator, sender}},
	AlertCancel:       {"emergency-alert-cancel", []*field{group, originator, sender}},
	AlertCancelAck:    {"emergency-alert-cancel-ack", []*field{group, originator, sender}},
	PrivateRemotePush: {"remote-push-request", []*field{callID, requester, originator, recipient}},
	GroupRemotePush:   {"group-remote-push-request", []*field{callID, requester, originator, group}},
	PushTrying:        {"push-trying", []*field{callID}},
	PushNotify:        {"push-notification", []*field{callID, result, sender, notified}},

	GroupPull:             {"group-pull-request", []*field{callID, requester, originator, group}},
	GroupFailed:           {"group-call-failed", []*field{callID, group, originator}},
	GroupRelease:          {"group-call-release", []*field{callID, group, originator}},
	PrivateKeepalive:      {"private-call-keepalive", []*field{callID, caller, callee}},
	RemoteRelease:         {"remote-release-request", []*field{callID, requester, originator}},
	RemoteReleaseResponse: {"remote-release-response", []*field{callID, result, sender, notified}},
	RecordingNotice:       {"recording-notice", []*field{group, sender, originator, fileURL}},
}

// element is an optional information element. Its identifier says how it is framed; see framing.
type element struct {
	identifier uint8
	*field
}

// elements are in sending order, the standard's first.
var elements = []element{
	{0x80, flag("confirm", 0, func(m *Message) *bool { return &m.Confirm })},
	{0x81, flag("probe-response", 0, func(m *Message) *bool { return &m.ProbeResponse })},
	{0x78, text("location", func(m *Message) *string { return &m.Location })},
	{0x79, videoInformation},
	{0x7A, recipient},
	{0x7B, group},
	{0x20, standardReason},

	{0x30, number("%v", 1, func(m *Message) *Indication { return &m.Indication })},
	{0x31, requester},
	{0x32, text("video", func(m *Message) *string { return &m.Video })},
	{0x33, number("reason=%v", 1, func(m *Message) *Reason { return &m.Reason })},
	{0x34, text("detail", func(m *Message) *string { return &m.Detail })},
	{0x35, number("priority=%d", 1, func(m *Message) *uint8 { return &m.Priority })},
	{0x36, number("urgency=%d", 1, func(m *Message) *CallType { return &m.Urgency })},
	{0x37, number("time-limit=%dms", 4, func(m *Message) *uint32 { return &m.TimeLimit })},
	{0x38, identity("requester-alias", func(m *Message) *ID { return &m.RequesterAlias })},
	{0x39, identity("source-alias", func(m *Message) *ID { return &m.SourceAlias })},
	{0x3A, identity("recipient-alias", func(m *Message) *ID { return &m.RecipientAlias })},
	{0x3B, text("address", func(m *Message) *string { return &m.Address })},
	{0x3C, via},
	{0x3D, fileURL},
	{0x3E, text("conversation", func(m *Message) *string { return &m.Conversation })},
	{0x3F, sender},
	{0x40, notified},
	{0x41, number("", 4, func(m *Message) *uint32 { return &m.Instance })},
	{0x42, identity("by", func(m *Message) *ID { return &m.Blamed })},
	{0x43, number("revision=%d", 4, func(m *Message) *uint32 { return &m.Revision })},
	{0x48, bytesField(validID, func(ID) string { return "" }, func(m *Message) *ID { return &m.Lacker })},
	{0x49, number("", 4, func(m *Message) *uint32 { return &m.Lacked })},
	{0x4E, number("", 8, func(m *Message) *uint64 { return &m.Session })},
	{0x4F, number("", 6, func(m *Message) *uint64 { return &m.Uptime })},
	{0x71, sdp},
	{0xE0, flag("automatic", 0, func(m *Message) *bool { return &m.Automatic })},
	{0xE1, flag("ask-manual", 0, func(m *Message) *bool { return &m.AskManual })},
	{0xE2, flag("in-call", 0, func(m *Message) *bool { return &m.InCall })},
	{0xE3, flag("standing", 0, func(m *Message) *bool { return &m.Standing })},
	{0xE4, flag("ended", 0, func(m *Message) *bool { return &m.Ended })},
	{0xE5, flag("passed-on", 0, func(m *Message) *bool { return &m.PassedOn })},
}
