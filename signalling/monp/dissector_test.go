//go:build full

package monp

import (
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"testing"

	"sidecast/internal/must"
)

// dissect has tshark read messages, and returns a row for each with the values of the named fields.
func dissect(t *testing.T, messages [][]byte, names ...string) (rows [][]string) {
	t.Chdir(t.TempDir())
	dump := ""
	for _, m := range messages {
		dump += fmt.Sprintf("000000 % x\n", m)
	}
	write := exec.Command("text2pcap", "-q", "-u", "8809,8809", "-", "m.pcap")
	write.Stdin = strings.NewReader(dump)
	must.Succeed(t, write.Run())
	must.Succeed(t, os.WriteFile("d.lua", []byte(Dissector(8809)), 0o644))
	read := exec.Command("tshark", "-n", "-X", "lua_script:d.lua", "-r", "m.pcap", "-T", "fields")
	for _, name := range names {
		read.Args = append(read.Args, "-e", name)
	}
	read.Stderr = t.Output()
	for line := range strings.Lines(string(must.Get(read.Output())(t))) {
		rows = append(rows, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	if len(rows) != len(messages) {
		t.Fatalf("%d rows for %d messages", len(rows), len(messages))
	}
	return rows
}

// filled returns a message in which every member has a value of its own.
func filled(t *testing.T, kind Type) *Message {
	m := &Message{}
	for member, value := range reflect.ValueOf(m).Elem().Fields() {
		switch n := member.Index[0]; {
		case value.CanUint():
			value.SetUint(uint64(n+1) * 0x01020304 & (1<<min(40, value.Type().Bits()) - 1))
		case value.Kind() == reflect.Bool:
			value.SetBool(true)
		case value.Kind() == reflect.String:
			value.SetString("sip:" + member.Name + "@équipe")
		}
	}
	m.Type, m.Reason, m.Via, m.SDP = kind, Busy, []ID{"a", "b"}, "v=0\r\ns=camera\r\n"
	// What the type cannot carry is dropped on the way.
	return must.Get(Parse(must.Get(m.Marshal())(t)))(t)
}

// expected is how tshark lists a field of a message.
func expected(f *field, m *Message) string {
	switch value := reflect.ValueOf(*m).FieldByIndex(f.member.Index); {
	case f == standardReason:
		return "2"
	case f == via:
		return "a,b"
	case f == callID && m.CallID != 0:
		return fmt.Sprintf("0x%04x", m.CallID)
	case value.IsZero():
		return ""
	case value.CanUint():
		return fmt.Sprint(value.Uint())
	case value.Kind() == reflect.Bool:
		return "1"
	default:
		return strings.NewReplacer("\r", `\r`, "\n", `\n`).Replace(value.String())
	}
}

func TestFullTsharkReadsEveryFieldOfEveryType(t *testing.T) {
	byName := map[string]*field{}
	names := []string{"_ws.col.Info", "sdp.session_name", "_ws.expert", "_ws.malformed", "sidecast.unknown"}
	first := len(names)
	for _, f := range allFields() {
		name := "sidecast." + f.filter()
		if byName[name] == nil {
			byName[name], names = f, append(names, name)
		} else if byName[name] != f {
			t.Fatalf("two fields are called %s", name)
		}
	}
	var messages [][]byte
	for _, kind := range Types() {
		messages = append(messages, must.Get(filled(t, kind).Marshal())(t))
	}
	for i, row := range dissect(t, messages, names...) {
		m := filled(t, Types()[i])
		if !strings.HasPrefix(row[0], m.Type.String()+" ") || strings.Join(row[1:first], "") != "camera" {
			t.Errorf("%v is shown as %q", m.Type, row[:first])
		}
		for j := first; j < len(names); j++ {
			// Wireshark 4.2 began to spell out truth values.
			if want := expected(byName[names[j]], m); strings.Replace(row[j], "True", "1", 1) != want {
				t.Errorf("%v: %s is %q, want %q", m.Type, names[j], row[j], want)
			}
		}
	}
}

func TestFullTsharkReadsOddMessagesAsTheCodecDoes(t *testing.T) {
	tests := [][2]string{
		{"16 e0 0004 0001 61 0001 62 0001 67 35 01 05 36 01 04 80",
			"group-pull-request call=0004 requester=a originator=b group=g priority=5 urgency=imminent-peril confirm"},
		{"16 96 0003 00 0001 62 0001 61 30 01 03 33 01 0a",
			"push-notification call=0003 sender=b indication=remote-push reason=not-authorised"},
		{"16 81 0001 67 f7 6f 02 aabb 7f 0001 cc 35 01 09", "group-call-probe group=g priority=9"},
		{"16 81 0001 67 50 51", "group-call-probe group=g confirm probe_response"},
		{"16 fe 01 02", "type-fe"},
		{"16 81 0000", "group-call-probe [malformed]"},
		{"16 81 0001 67 35 02 0101", "group-call-probe group=g [malformed]"},
		{"16 81 0001 67 79 0001 00", "group-call-probe group=g [malformed]"},
	}
	var messages [][]byte
	for _, test := range tests {
		messages = append(messages, unhex(t, test[0]))
	}
	for _, sample := range samples {
		for whole, n := unhex(t, sample.wire), 2; n <= len(whole); n++ {
			messages = append(messages, whole[:n])
		}
	}
	for i, row := range dissect(t, messages, "_ws.col.Info", "_ws.lua.error") {
		_, err := Parse(messages[i])
		switch {
		case row[1] != "":
			t.Errorf("%x: the script fails", messages[i])
		case i < len(tests) && row[0] != tests[i][1]:
			t.Errorf("%x is shown as %q, want %q", messages[i], row[0], tests[i][1])
		case i >= len(tests) && strings.HasSuffix(row[0], "[malformed]") != (err != nil):
			t.Errorf("%s is shown as %q, and Parse says %v", hex.EncodeToString(messages[i]), row[0], err)
		}
	}
}
