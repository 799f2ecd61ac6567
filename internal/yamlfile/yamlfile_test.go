package yamlfile

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

type Common struct {
	Port uint16 `json:"port,omitempty"`
}

type sample struct {
	Common
	Name   string            `json:"name"`
	On     bool              `json:"on"`
	Level  int               `json:"level"`
	Share  *float64          `json:"share"`
	Addr   netip.Addr        `json:"addr"`
	Tags   []string          `json:"tags"`
	Parts  []sample          `json:"parts"`
	Named  map[string]sample `json:"named"`
	Option *Common           `json:"option"`
	Hidden string            `json:"-"`
}

var accepted = map[string]sample{
	"":                           {},
	"# nothing\n":                {},
	"%YAML 1.2\n---\nname: a\n":  {Name: "a"},
	"name: 007\nport: 010\n":     {Name: "007", Common: Common{Port: 10}},
	"name: no\non: yes\n":        {Name: "no", On: true},
	"name: 1.10\nlevel: -3\n":    {Name: "1.10", Level: -3},
	"name: |\n  a\n  b\n":        {Name: "a\nb\n"},
	"share: 0.5\naddr: 10.0.0.1": {Share: new(0.5), Addr: netip.MustParseAddr("10.0.0.1")},
	`{"name":"a:b", tags: [10.0.0.7:8810, fd00::7]}`: {Name: "a:b", Tags: []string{"10.0.0.7:8810", "fd00::7"}},
	"tags: a\n":                   {Tags: []string{"a"}},
	"share:\noption:\nname: null": {Option: &Common{}},
	"named:\n  a: &x {name: p, level: 1}\n  b: {<<: *x, level: 2}\n  c:\n": {
		Named: map[string]sample{"a": {Name: "p", Level: 1}, "b": {Name: "p", Level: 2}, "c": {}},
	},
}

var refused = map[string]string{
	"name: a\nprot: 1\n":            `f.yaml:2: unknown key "prot"; did you mean "port"?`,
	"parts:\n- name: a\n- Nmae: b":  `f.yaml:3: unknown key "Nmae"; did you mean "name"?`,
	"name: a\nName: b":              `f.yaml:2: "name" is already set on line 1`,
	"Hidden: x":                     `f.yaml:1: unknown key "Hidden"; the nearest is`,
	"\nport: 70000":                 `f.yaml:2: port: "70000" is not a whole number from 0 to 65535`,
	"level: 1.5":                    `f.yaml:1: level: "1.5" is not a whole number`,
	"share: nan":                    `f.yaml:1: share: "nan" is not a number`,
	"on: maybe":                     `f.yaml:1: on: "maybe" is neither true nor false`,
	"addr: here":                    `f.yaml:1: addr: ParseAddr("here")`,
	"name: [a]":                     `f.yaml:1: name: expected a single value, not a list`,
	"tags:\n- a: b":                 `f.yaml:2: tags: expected a single value; put text`,
	"just words":                    `f.yaml:1: the file: expected "key: value" entries`,
	"name: a\nname: b":              `f.yaml:2: `,
	"name: a\n---\nname: b":         `f.yaml:3: a second YAML document`,
	"option:\n\tport: 1":            `f.yaml:2: not valid YAML`,
	"option:\n  port: 1\u00a00":     `this line has a no-break space`,
	"parts:\n\t- port: 1":           `this line is indented with a tab`,
	"name: \"open":                  `f.yaml:1: not valid YAML`,
	"parts: &a [*a]":                `f.yaml:1: *a has no &a before it`,
	"name: !!binary aGk=":           `f.yaml:1: YAML tags`,
	strings.Repeat("[", 100_000):    `nested deeper than the limit`,
	strings.Repeat("- ", 50_000):    `nested deeper than the limit`,
	strings.Repeat("#", MaxBytes+1): `larger than the limit`,
	aliasBomb():                     `more than the limit of 20000 values`,
}

func aliasBomb() string {
	text := "named:\n  a0: &a0 {name: x}\n"
	for i := 1; i < 30; i++ {
		text += fmt.Sprintf("  a%d: &a%[1]d {parts: [*a%d, *a%[2]d, *a%[2]d]}\n", i, i-1)
	}
	return text
}

func TestAccepted(t *testing.T) {
	for text, want := range accepted {
		var got sample
		if _, err := Parse("f.yaml", []byte(text), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v; want %+v", text, got, err, want)
		}
	}
}

func TestRefused(t *testing.T) {
	for text, want := range refused {
		if _, err := Parse("f.yaml", []byte(text), new(sample)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v; want %s", text, err, want)
		}
	}
}

func TestLinesInAFileSavedByWindows(t *testing.T) {
	saved := []byte{0xFF, 0xFE}
	for _, c := range []byte("name: a\r\nparts:\r\n  - level: 1\r\n  - level: 2\r\n    port: 3\r\n") {
		saved = append(saved, c, 0)
	}
	path := filepath.Join(t.TempDir(), "f.yaml")
	if err := os.WriteFile(path, saved, 0o600); err != nil {
		t.Fatal(err)
	}
	file, err := Load(path, new(sample))
	if err != nil {
		t.Fatal(err)
	}
	for at, want := range map[string]int{"name": 1, "parts.1.port": 5, "parts.1.absent": 4, "absent": 1} {
		if got := file.Line(at); got != want {
			t.Errorf("%s is on line %d, want %d", at, got, want)
		}
	}
	if got, want := file.Errorf("parts.0", "a\nb").Error(), path+":3: a b"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzParse(f *testing.F) {
	for text := range accepted {
		f.Add(text)
	}
	for text := range refused {
		f.Add(text[:min(len(text), 2000)])
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, err := Parse("f.yaml", []byte(text), new(sample))
		if mistake := new(Error); err != nil && (!errors.As(err, &mistake) || strings.Contains(err.Error(), "\n")) {
			t.Fatalf("not a one-line error with a place: %q", err)
		}
	})
}
