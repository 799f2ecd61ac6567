package manual

import (
	"reflect"
	"strings"
	"testing"

	"sidecast/internal/must"
)

// markdown turns ' into backticks, which a raw string cannot hold.
func markdown(text string) string { return strings.ReplaceAll(text, "'", "`") }

var sample = markdown(`Try 'sidecast
demo'.

<!-- example
before: team
on "--cred": drone
until "--cred": started
skip "vlc": it needs a screen
-->
'''sh
sidecast run \
  --cred drone.cred
# then
vlc -
'''

<!-- example continues -->
'''console
$ sidecast peers
NAME
'''

'''text
a diagram
'''
`)

func TestAPageGivesItsExamples(t *testing.T) {
	want := Page{Name: "p.md", Spans: []Span{{1, "sidecast demo"}}, Examples: []Example{
		{Line: 10, Text: "sidecast run \\\n  --cred drone.cred\n# then\nvlc -\n",
			Before: []string{"team"}, Commands: []Command{
				{Text: "sidecast run \\\n  --cred drone.cred", Host: "drone", Until: "started"},
				{Text: "vlc -", Skip: "it needs a screen"},
			}},
		{Line: 18, Text: "$ sidecast peers\nNAME\n", Continues: true, Commands: []Command{
			{Text: "sidecast peers", Output: []string{"NAME"}},
		}},
	}}
	if got := must.Get(Parse("p.md", sample))(t); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestNoExampleIsLeftOutByMistake(t *testing.T) {
	const block = "\n'''sh\nls\n'''\n"
	for page, want := range map[string]string{
		block:                                     "p.md:2: this block needs a mark",
		"- item\n  '''yaml\n  a: b\n  '''":        "p.md:2: this block needs a mark",
		"'''text\nsidecast peers\n'''":            "this block needs a mark",
		"<!-- example -->\n" + block:              "directly above",
		"<!-- example\nskip: x":                   "directly above",
		"<!-- example skip: -->" + block:          "is not KEY: VALUE",
		"<!-- example skp: why -->" + block:       `"skp" is not a key`,
		`<!-- example on "cp": bob -->` + block:   `names "cp", which no command holds`,
		"<!-- example on: mars -->" + block:       "the host must be one of",
		"<!-- example file: a.yaml -->" + block:   "nothing would be run",
		"<!-- example -->\nOnly 'words' follow.":  "nothing would be run",
		"<!-- example form: pull P -->\n'pull Q'": "which the text does not have",
		"<!-- example continues -->" + block:      "no earlier example",
	} {
		if _, err := Parse("p.md", markdown(page)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", page, err, want)
		}
	}
}

func TestAFormBecomesACommand(t *testing.T) {
	const form = "push --call ID --to P [--for D]"
	page := must.Get(Parse("p.md", "<!-- example form: "+form+" -->\n| `"+form+"` | `other` |"))(t)
	if got, want := page.Examples[0].Commands, `sidecast push --call "$id" --to P`; len(got) != 1 || got[0].Text != want {
		t.Errorf("got %+v, want %s", got, want)
	}
}

func TestOutputIsComparedByItsWords(t *testing.T) {
	c := Command{Output: []string{"00:19 INF node started state=...", "drone  -  2 kbit/s  active"}}
	for printed, missing := range map[string]string{
		"drone eye 3 Mbit/s active\r\n07:00 \x1b[92mINF\x1b[0m node started state=/a\r\n": "",
		"INF node started\ndrone - 2 kbit/s ringing":                                      c.Output[1],
		"INF started node\ndrone active":                                                  c.Output[0],
	} {
		if got := c.Missing(printed); got != missing {
			t.Errorf("%q lacks %q, want %q", printed, got, missing)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text string) {
		page, _ := Parse("p.md", text)
		for _, e := range page.Examples {
			if e.Commands == nil && e.After == nil {
				t.Errorf("the example on line %d runs nothing", e.Line)
			}
		}
	})
}
