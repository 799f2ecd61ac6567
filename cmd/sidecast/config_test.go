package main

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/unicode"

	"sidecast/agent"
	"sidecast/agent/control"
)

func loadConfig(t *testing.T, file string, args ...string) (runConfig, string, error) {
	t.Helper()
	dir := t.TempDir()
	path := filepath.Join(dir, "node.yaml")
	if err := os.WriteFile(path, []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	flags := pflag.NewFlagSet("run", pflag.ContinueOnError)
	load := configFlags(flags)
	if err := flags.Parse(append(args, "--config", path)); err != nil {
		t.Fatal(err)
	}
	config, err := load()
	return config, dir, err
}

func TestTheSampleShowsEveryFlagWithItsDefault(t *testing.T) {
	sample, err := os.ReadFile("../../packaging/sidecast.yaml")
	if err != nil {
		t.Fatal(err)
	}
	want := defaultConfig()
	if got, _, err := loadConfig(t, string(sample)); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("as it is shipped it gives %+v, %v", got, err)
	}
	enabled := regexp.MustCompile(`(?m)^#([a-z])`).ReplaceAllString(string(sample), "$1")
	got, _, err := loadConfig(t, enabled)
	if err != nil {
		t.Fatal(err)
	}
	want.flags().VisitAll(func(flag *pflag.Flag) {
		value := got.flags().Lookup(flag.Name).Value.String()
		if value != flag.DefValue || !strings.Contains(enabled, "\n"+flag.Name+":") {
			t.Errorf("the sample lacks %s, or shows %q for the default %q", flag.Name, value, flag.DefValue)
		}
	})

	examples := strings.Join(regexp.MustCompile(`(?m)^#   .*$`).FindAllString(string(sample), -1), "\n")
	got, _, err = loadConfig(t, strings.ReplaceAll(examples, "#   ", ""))
	if err != nil || len(got.Sources) != 2 || len(got.Triggers) != 3 {
		t.Errorf("its examples give %+v, %v", got, err)
	}
}

func TestEveryFormOfSourceStartsFromTheFilesFolder(t *testing.T) {
	got, dir, err := loadConfig(t, "source:\n- a.mp4\n- loop:b.mp4\n- x=encode:c.avi\n- encode:loop:d.avi\n"+
		"- encode:rtsp://cam/x?a=b\n- exec:cam -b={bitrate}\n")
	in := func(name string) string { return filepath.Join(dir, name) }
	want := []string{
		"cam=" + in("a.mp4"), "cam=loop:" + in("b.mp4"), "x=encode:" + in("c.avi"), "cam=encode:loop:" + in("d.avi"),
		"cam=encode:rtsp://cam/x?a=b", "cam=exec:cam -b={bitrate}",
	}
	if err != nil || !reflect.DeepEqual(got.Sources, want) {
		t.Errorf("got %q, %v", got.Sources, err)
	}
}

func TestFlagsOverVariablesOverTheFile(t *testing.T) {
	t.Setenv("SIDECAST_ANSWER", "manual")
	t.Setenv("SIDECAST_PARITY", "20")
	t.Setenv("SIDECAST_PEER", "10.0.0.1,10.0.0.2\n10.0.0.3")
	t.Setenv("SIDECAST_WAIT_LINK", "true")
	file := "cred: node.cred\nanswer: auto\nparity: 10\npeer: 10.9.9.9\niface: [a, b]\n" +
		"source: [one=a.mp4, 'two=loop:b.mp4', 'three=rtsp://cam/x?a=b', 'four=exec:cam --size 1,2', five=-]\n"
	got, dir, err := loadConfig(t, file, "--parity", "30", "--iface", "c")
	want := defaultConfig()
	want.Cred, want.Answer, want.Parity, want.WaitLink = filepath.Join(dir, "node.cred"), "manual", 30, true
	want.Peers, want.Interfaces = []string{"10.0.0.1", "10.0.0.2", "10.0.0.3"}, []string{"c"}
	want.Sources = []string{
		"one=" + filepath.Join(dir, "a.mp4"), "two=loop:" + filepath.Join(dir, "b.mp4"),
		"three=rtsp://cam/x?a=b", "four=exec:cam --size 1,2", "five=-",
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}

	t.Setenv("SIDECAST_LATENCY", "soon")
	if _, _, err := loadConfig(t, ""); err == nil || !strings.Contains(err.Error(), "SIDECAST_LATENCY") {
		t.Errorf("a bad variable gave %v", err)
	}
}

func TestAFileFromWindowsReadsLikeACleanOne(t *testing.T) {
	const clean = "answer: manual\ntriggers:\n  - when: start\n    group: rescue\n"
	want := defaultConfig()
	want.Answer, want.Triggers = "manual", []agent.Trigger{{When: "start", Group: "rescue"}}
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	for _, file := range []string{clean, "\ufeff" + crlf, utf16} {
		if got, _, err := loadConfig(t, file); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gives %+v, %v", file, got, err)
		}
	}
}

func TestAMistakeInTheFileIsGivenWithItsLine(t *testing.T) {
	for file, want := range map[string]string{
		"answer: auto\nrecord: x\nsorce: cam=x\n":                  `node.yaml:3: .*"sorce".*source`,
		"\nlatency: fast\n":                                        `node.yaml:2: .*duration`,
		"triggers:\n  - when: start\n    too: bob\n":               `node.yaml:3: .*"too"`,
		"harness: {}\n":                                            `node.yaml:1: `,
		"source:\n  cam: rtsp://viewer:hunter2@192.168.1.64/one\n": `node.yaml:[12]: `,
		"source: [cam=rtsp://viewer:hunter2@192.168.1.64/one\n":    `node.yaml:[12]: `,
	} {
		_, _, err := loadConfig(t, file)
		if err == nil || !regexp.MustCompile(want).MatchString(err.Error()) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gives %v, want %s", file, err, want)
		}
	}
}

func TestAVersionOneFileIsReadWhole(t *testing.T) {
	got := defaultConfig()
	if err := got.load("../../compat/testdata/v1/node.yaml"); err != nil || got.Validate() != nil {
		t.Fatal(err, got.Validate())
	}
	trigger := agent.Trigger{
		When: "peer", Peer: "medic", To: "base", Group: "rescue", Video: "cam", Store: true,
		For: control.Duration(5 * time.Minute), Priority: 9,
	}
	if got.Triggers[0] != trigger || got.Quota != 500 ||
		got.Latency != control.Duration(300*time.Millisecond) || !got.WaitLink {
		t.Errorf("got %+v", got)
	}
}
