package monp

import (
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
)

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// The octets are written out from the field tables, not produced by Marshal. Later releases must
// still read them.
var samples = []struct {
	wire string
	want Message
}{
	{"16 81 0001 67", Message{Type: GroupProbe, Group: "g"}},
	{
		"16 82 1234 03 2710 0000000064 00000000c8 0001 67 0003 763d30 0001 61 0001 62 80 81",
		Message{
			Type: GroupAnnouncement, CallID: 0x1234, CallType: EmergencyGroup, Refresh: 10000, Start: 100,
			Changed: 200, Group: "g", SDP: "v=0", Originator: "a", Changer: "b", Confirm: true, ProbeResponse: true,
		},
	},
	{
		"16 83 0001 01 0001 67 0001 61",
		Message{Type: GroupAccept, CallID: 1, CallType: BasicGroup, Group: "g", Sender: "a"},
	},
	{
		"16 84 0001 0000000009 0001 62 0001 67 0001 61",
		Message{Type: EmergencyEnd, CallID: 1, Changed: 9, Changer: "b", Group: "g", Originator: "a"},
	},
	{
		"16 87 0001 0001 67 0001 61 33 01 02",
		Message{Type: BroadcastEnd, CallID: 1, Group: "g", Originator: "a", Reason: Completed},
	},
	{
		"16 88 ffff 01 05 0001 61 0001 62 0001 73 78 0001 78 30 01 02 32 03 63616d 3c 01 63 3c 01 64 41 04 00000007 e0",
		Message{
			Type: PrivateSetup, CallID: 0xffff, Manual: true, CallType: Private, Caller: "a", Callee: "b", SDP: "s",
			Location: "x", Indication: Pull, Video: "cam", Via: []ID{"c", "d"}, Instance: 7, Automatic: true,
		},
	},
	{
		"16 8a 0002 0001 61 0001 62 0001 73 37 04 000007d0 3d 01 75",
		Message{Type: PrivateAccept, CallID: 2, Caller: "a", Callee: "b", SDP: "s", TimeLimit: 2000, URL: "u"},
	},
	{
		"16 8b 0002 04 0001 61 0001 62 33 01 0a 34 02 6e6f",
		Message{Type: PrivateReject, CallID: 2, Caller: "a", Callee: "b", Reason: NotAuthorised, Detail: "no"},
	},
	{"16 8f 0001 67 0001 61 0001 6f", Message{Type: Alert, Group: "g", Originator: "a", Organisation: "o"}},
	{
		"16 93 0003 0001 61 0001 62 0001 63 79 0004 00 0001 62",
		Message{Type: PrivateRemotePush, CallID: 3, Requester: "a", Originator: "b", Recipient: "c", VideoSource: "b"},
	},
	{
		"16 95 0003 7a 0001 63 3f 01 62 40 01 61",
		Message{Type: PushTrying, CallID: 3, Recipient: "c", Sender: "b", Notified: "a"},
	},
	{
		"16 96 0003 01 0001 62 0001 61 7b 0001 67 20 02 33 01 09",
		Message{Type: PushNotify, CallID: 3, Failed: true, Sender: "b", Notified: "a", Group: "g", Reason: Busy},
	},
	{
		"16 e0 0004 0001 61 0001 62 0001 67 35 01 05",
		Message{Type: GroupPull, CallID: 4, Requester: "a", Originator: "b", Group: "g", Priority: 5},
	},
}

func TestSamplesBothWays(t *testing.T) {
	for _, sample := range samples {
		wire := unhex(t, sample.wire)
		if got, err := Parse(wire); err != nil || !reflect.DeepEqual(*got, sample.want) {
			t.Errorf("Parse(%s) = %+v, %v", sample.wire, got, err)
		}
		if got, err := sample.want.Marshal(); err != nil || !reflect.DeepEqual(got, wire) {
			t.Errorf("%v encodes as %x, %v; want %s", &sample.want, got, err, sample.wire)
		}
	}
}

func TestParseIsForgiving(t *testing.T) {
	for name, test := range map[string]struct {
		wire string
		want Message
	}{
		"unknown elements of each framing": {
			"16 81 0001 67 f7 6f 02 aabb 7f 0001 cc 35 01 09",
			Message{Type: GroupProbe, Group: "g", Priority: 9},
		},
		"decimal identifiers": {
			"16 81 0001 67 50 51",
			Message{Type: GroupProbe, Group: "g", Confirm: true, ProbeResponse: true},
		},
		"a standard reason alone": {
			"16 8b 0002 02 0001 61 0001 62",
			Message{Type: PrivateReject, CallID: 2, Caller: "a", Callee: "b", Reason: Busy},
		},
		"no second say for a field": {"16 81 0001 67 7b 0001 68", Message{Type: GroupProbe, Group: "g"}},
	} {
		if got, err := Parse(unhex(t, test.wire)); err != nil || !reflect.DeepEqual(*got, test.want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
	if _, err := Parse([]byte{carrier, 0xFE, 1, 2}); !errors.Is(err, errUnknownType) {
		t.Errorf("an unknown type gave %v", err)
	}
}

func TestParseRefuses(t *testing.T) {
	for name, wire := range map[string]string{
		"another carrier":    "15 81 0001 67",
		"an empty ID":        "16 81 0000",
		"a cut field":        "16 81 0002 67",
		"a cut element":      "16 81 0001 67 32 05 61",
		"a wrong width":      "16 81 0001 67 35 02 0101",
		"an escape in an ID": "16 81 0002 1b5b",
		"a line in a text":   "16 81 0001 67 34 02 610a",
		"a reordering mark":  "16 81 0001 67 34 03 e280ae",
		"invalid UTF-8":      "16 81 0001 ff",
		"too long a path":    "16 81 0001 67" + strings.Repeat(" 3c 01 61", MaxVia+1),
		"too long a message": "16 81 0001 67" + strings.Repeat(" f7", maxBytes),
	} {
		if m, err := Parse(unhex(t, wire)); err == nil {
			t.Errorf("%s was accepted as %v", name, m)
		}
	}
}

func TestCleanMakesAnyTextSendable(t *testing.T) {
	for _, text := range []string{"two\nlines", "\x1b[2J", strings.Repeat("é", 200), "bad \xff byte"} {
		m := Message{Type: GroupProbe, Group: "g", Detail: text}
		if _, err := m.Marshal(); err == nil {
			t.Errorf("%q was sent as it is", text)
		}
		m.Detail = Clean(text)
		if _, err := m.Marshal(); err != nil {
			t.Errorf("%q, cleaned: %v", text, err)
		}
	}
}

func TestStringHidesKeys(t *testing.T) {
	m := Message{Type: PrivateAccept, CallID: 0xab, Caller: "sip:a@t", Callee: "sip:b@t", Video: "cam"}
	m.SDP = "a=crypto:1 secret"
	if got, want := m.String(), `private-call-accept call=00ab caller=a callee=b video="cam"`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func FuzzParse(f *testing.F) {
	for _, sample := range samples {
		f.Add(unhex(f, sample.wire))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err != nil {
			return
		}
		if line := m.String(); !isLine([]byte(line)) {
			t.Fatalf("%q is not plain text", line)
		}
		again, err := m.Marshal()
		if err != nil {
			if len(data) < maxBytes-8 { // a standard reason gains its finer element
				t.Fatalf("%v does not encode: %v", m, err)
			}
			return
		}
		if back, err := Parse(again); err != nil || m.Reason != NoReason && !reflect.DeepEqual(back, m) {
			t.Fatalf("%+v came back as %+v, %v", m, back, err)
		}
	})
}
