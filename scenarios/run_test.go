package scenarios

import (
	"bytes"
	"context"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"sidecast/internal/clip"
	"sidecast/signalling/monp"
)

// wrong expects, of a push that Bob gets late and Carol not at all, one false thing of each kind.
const wrong = `about: <script>alert(1)</script> ` + "\u202e" + `
radio:
  links: {to: bob, delay: 30ms}
videos:
  short: {bitrate: 200 kbit/s, length: 1s}
nodes:
  alice: {source: short}
  bob:
  carol:
steps:
  - meet: everyone
  - {node: bob, alert: {location: "<img src=x>"}}
  - partition: carol
  - {node: alice, push: {group: all}, name: "<i>video</i>"}
  - finish: "<i>video</i>"
expect:
  - messages: [alice -> all broadcast-end, alice -> all group-call-probe]
  - {at: bob, state: ringing, ended: rejected}
  - {at: bob, event: passed-on}
  - {at: bob, lost: alice}
  - {at: bob, pictures: 31, recorded: 31, first-picture: 20ms, delay: 20ms}
  - {call: "<i>video</i>", at: carol, intact: 1%}
  - {traffic: 1 x video}
  - never: {at: bob, pictures: 1, sees: alice}
`

const wrongClaims = 13

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func contains(t *testing.T, what, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%s lacks %q:\n%.3000s", what, want, text)
		}
	}
}

func TestFalseExpectationsFailAndAreReported(t *testing.T) {
	t.Parallel()
	out := t.TempDir()
	var progress strings.Builder
	err := Run(t.Context(), Options{Out: out, Progress: &progress}, load(t, writeFile(t, "wrong.yaml", wrong)))
	if !errors.Is(err, errFailed) {
		t.Fatalf("got %v\n%s", err, &progress)
	}
	contains(t, "the progress", progress.String(),
		"wrong.yaml:18:\n    expected: ended (rejected) at bob\n    observed: ended (completed)\n")

	var results struct {
		Version   int
		Scenarios []struct {
			Expectations []struct{ Status, Expected string }
			Messages     []struct{ Type string }
		}
	}
	if err := json.Unmarshal(read(t, out, "results.json"), &results); err != nil || results.Version != 1 {
		t.Fatalf("version %d, %v", results.Version, err)
	}
	for _, v := range results.Scenarios[0].Expectations {
		if v.Status != "failed" {
			t.Errorf("%s: %s", v.Expected, v.Status)
		}
	}
	var junit struct {
		Failures []string `xml:"testsuite>testcase>failure"`
	}
	if err := xml.Unmarshal(read(t, out, "junit.xml"), &junit); err != nil || len(junit.Failures) != wrongClaims {
		t.Errorf("%d failures in JUnit, want %d; %v", len(junit.Failures), wrongClaims, err)
	}

	page := string(read(t, out, "report.html"))
	contains(t, "the page", page, "What went wrong", "The story: partition carol", "not received by carol",
		"&lt;script&gt;", "&lt;img src=x&gt;", "&lt;i&gt;video")
	for _, markup := range []string{"<script", "<img", "<i>video", "ZgotmplZ", "NaN", "http:", "https:"} {
		if strings.Contains(page, markup) {
			t.Errorf("the page holds %q", markup)
		}
	}
	if strings.Contains(progress.String(), "\u202e") {
		t.Error("the progress can steer a terminal")
	}
	contains(t, "Bob's log", string(read(t, out, "wrong", "bob", "node.log")), "node started")
	if recordings, _ := filepath.Glob(filepath.Join(out, "wrong", "*", "*.mp4")); len(recordings) != 1 {
		t.Errorf("recordings: %v", recordings)
	}

	contains(t, "the dissector", string(read(t, out, "wrong", "call-control.lua")), `"group-pull-request"`)
	capture, err := pcapgo.NewReader(bytes.NewReader(read(t, out, "wrong", "call-control.pcap")))
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range results.Scenarios[0].Messages {
		data, _, err := capture.ReadPacketData()
		udp, ok := gopacket.NewPacket(data, capture.LinkType(), gopacket.Default).TransportLayer().(*layers.UDP)
		if !ok || udp.DstPort != 8809 {
			t.Fatalf("not MONP's port: %x, %v", data, err)
		}
		if m, err := monp.Parse(udp.Payload); err != nil || m.Type.String() != want.Type {
			t.Fatalf("captured %v, %v; want %s", m, err, want.Type)
		}
	}
	if _, _, err := capture.ReadPacketData(); !errors.Is(err, io.EOF) || len(results.Scenarios[0].Messages) == 0 {
		t.Errorf("after %d messages: %v", len(results.Scenarios[0].Messages), err)
	}
}

func TestAStepThatFailsEndsTheStory(t *testing.T) {
	t.Parallel()
	for step, observed := range map[string]string{
		"{node: b, pull: {from: a}}":                           "b: refused (not-authorised)",
		"{node: b, pull: {from: a}, refused: busy}":            "b: refused (not-authorised)",
		"{node: a, push: {to: b}, refused: any}":               "a: not refused",
		"{node: a, push: {to: b, answer: manual}, within: 1s}": "no answer within 1 s",
		"{until: {at: a, event: alert}, within: 10ms}":         "no such event",
	} {
		text := "nodes: {a: {source: clip}, b: {rights: none}}\n" +
			"steps:\n- meet: everyone\n- " + step + "\n- wait: 1m\nexpect: {at: a, sees: b}"
		var progress strings.Builder
		err := Run(t.Context(), Options{Progress: &progress}, load(t, writeFile(t, "s.yaml", text)))
		if !errors.Is(err, errFailed) {
			t.Errorf("%s: %v", step, err)
		}
		contains(t, step, progress.String(), "s.yaml:4:", "observed: "+observed, "skip  b in view")
	}
}

// interrupter ends a run once its nodes have started.
type interrupter context.CancelFunc

func (cancel interrupter) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("the nodes start")) {
		cancel()
	}
	return len(line), nil
}

func TestOutKeepsOtherFilesAndAnInterruptedRunsReport(t *testing.T) {
	t.Parallel()
	s, out := load(t, writeFile(t, "mine.yaml", "nodes: {a: }\nsteps: {wait: 10m}")), t.TempDir()
	for range 2 {
		ctx, cancel := context.WithCancel(t.Context())
		if err := Run(ctx, Options{Out: out, Progress: interrupter(cancel)}, s); !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
		contains(t, "the page", string(read(t, out, "report.html")), "the run was interrupted")
	}
	precious := writeFile(t, "mine", "precious")
	err := Run(t.Context(), Options{Out: filepath.Dir(precious)}, s)
	if err == nil || string(read(t, precious)) != "precious" {
		t.Errorf("a file in the way gave %v", err)
	}
	if err := Run(t.Context(), Options{Out: out}, s, s); err == nil || !strings.Contains(err.Error(), "used twice") {
		t.Errorf("two scenarios of one name gave %v", err)
	}
}

func TestOwnVideoTimedStepsAndGrants(t *testing.T) {
	t.Parallel()
	text := `
nodes:
  alice: {source: "` + filepath.ToSlash(writeFile(t, "my clip.mp4", string(clip.MP4()))) + `"}
  bob: {rights: none}
steps:
  - {time: 2s, node: bob, pull: {from: alice}, refused: not-authorised}
  - {node: alice, grant: {member: bob, rights: pull}}
  - {time: 10s, node: bob, pull: {from: alice}, name: video}
  - {node: bob, watch: {}}
  - finish: video
expect: {call: video, at: bob, recorded: 90}
`
	synctest.Test(t, func(t *testing.T) {
		var progress strings.Builder
		out := t.TempDir()
		s := load(t, writeFile(t, "s.yaml", text))
		if err := Run(t.Context(), Options{Out: out, Progress: &progress}, s); err != nil {
			t.Fatalf("%v\n%s", err, &progress)
		}
		contains(t, "the progress", progress.String(), "10.00 s  ok    bob: pull from alice")
		watched, _ := filepath.Glob(filepath.Join(out, "s", "bob", "watch-*.ts"))
		if len(watched) != 1 || len(read(t, watched[0])) < len(clip.MP4())/2 {
			t.Errorf("watched: %v", watched)
		}
	})
}

func TestContainersNeedAStaticBinary(t *testing.T) {
	s, notAProgram := load(t, "push-to-peer"), writeFile(t, "sidecast", "text")
	docker := Options{Docker: true, Binary: notAProgram}
	for _, err := range []error{Run(t.Context(), docker, s), s.Compose(t.TempDir(), notAProgram)} {
		if err == nil || !strings.Contains(err.Error(), "CGO_ENABLED=0") {
			t.Errorf("got %v", err)
		}
	}
}
