package recordings

import (
	"encoding/hex"
	"reflect"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"sidecast/internal/must"
	"sidecast/signalling/monp"
)

func travelsAs[T any](t *testing.T, value T, released string) {
	t.Helper()
	if got := hex.EncodeToString(must.Get(cbor.Marshal(value))(t)); got != released {
		t.Errorf("%+v is sent as %s", value, got)
	}
	var decoded T
	must.Succeed(t, cbor.Unmarshal(must.Get(hex.DecodeString(released))(t), &decoded))
	if !reflect.DeepEqual(decoded, value) {
		t.Errorf("%s is read as %+v", released, decoded)
	}
}

// The bytes were written by the first release's own types.
func TestTheWireFormatIsTheFirstReleases(t *testing.T) {
	const url = "sidecast://base/1.mp4"
	travelsAs(t, request{}, "a0")
	travelsAs(t, request{URL: url, Offset: 1000, Describe: true},
		"a3017573696465636173743a2f2f626173652f312e6d7034021903e803f5")
	travelsAs(t, answer{Reason: monp.Busy, Detail: "a; b"}, "a201090264613b2062")
	travelsAs(t, answer{Size: 70000, SHA256: []byte{1, 2}}, "a2041a0001117005420102")
	full := listing{
		URL: url, Recorder: "base", Owner: "drone", Group: "all", Conversation: "fire", Video: "cam",
		Bytes: 70000, Live: true,
	}
	travelsAs(t, answer{Recordings: []listing{full, {}}},
		"a10382a86375726c7573696465636173743a2f2f626173652f312e6d7034687265636f726465726462617365656f776e6572"+
			"6564726f6e656567726f757063616c6c6c636f6e766572736174696f6e646669726565766964656f6363616d656279746573"+
			"1a00011170646c697665f5a56375726c60687265636f7264657260656f776e65726065627974657300646c697665f4")
}
