package project

import (
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sidecast/agent/control"
	"sidecast/internal/manual"
	"sidecast/internal/must"
)

// commandLine holds each command, each command with one of its flags, and each flag alone.
type commandLine map[string]bool

func promisedCommands(t *testing.T) commandLine {
	known := commandLine{"sidecast completion": true, "sidecast help": true, "--help": true}
	for line := range strings.Lines(string(must.Get(os.ReadFile("../../compat/testdata/promised/commands.txt"))(t))) {
		command, rest, hasFlag := strings.Cut(strings.TrimSpace(line), " --")
		known[command] = true
		if hasFlag {
			flag := "--" + strings.Fields(rest)[0]
			known[command+" "+flag], known[flag] = true, true
		}
	}
	return known
}

var (
	// otherPrograms matches a quoted argument, and all that follows a pipe, a list operator or a comment.
	otherPrograms = regexp.MustCompile(`(?s)'[^']*'|"[^"]*"| (\||&&?|#) .*|; .*`)
	longFlag      = regexp.MustCompile(`^\[?(--[a-z][a-z-]*)`)
)

// check finds an unknown command or flag in a piece of code that starts with "sidecast", a command or a flag.
func (known commandLine) check(code string) error {
	words := strings.Fields(otherPrograms.ReplaceAllString(strings.TrimPrefix(code, "sudo "), ""))
	if len(words) > 0 && known["sidecast "+words[0]] {
		words = slices.Insert(words, 0, "sidecast")
	}
	if len(words) == 0 || words[0] != "sidecast" && !longFlag.MatchString(words[0]) {
		return nil
	}
	command := ""
	for len(words) > 0 && !longFlag.MatchString(words[0]) && known[command+words[0]] {
		command, words = command+words[0]+" ", words[1:]
	}
	if command == "sidecast " && len(words) > 0 && words[0][0] >= 'a' {
		return fmt.Errorf("there is no command %q", words[0])
	}
	for _, word := range words {
		if flag := longFlag.FindStringSubmatch(word); flag != nil && flag[1] != "--help" && !known[command+flag[1]] {
			return fmt.Errorf("there is no %q; if the flag is another program's, name that first", command+flag[1])
		}
	}
	return nil
}

// TestTheManualNamesRealCommandsAndFlags also fails if a block has no mark. Package e2e/manual runs the blocks.
func TestTheManualNamesRealCommandsAndFlags(t *testing.T) {
	known := promisedCommands(t)
	for code, valid := range map[string]bool{
		"sidecast pul": false, "pull --to P [--confirm]": false, "--sorce URI": false, "sidecast team add --iface x": false,
		"pull --from P [--confirm]": true, "sidecast watch | vlc --rtsp-tcp": true, "run --source 'exec:a --inline'": true,
	} {
		if err := known.check(code); (err == nil) != valid {
			t.Fatalf("in the sample %q the check finds %v", code, err)
		}
	}
	for _, page := range must.Get(manual.Read(os.DirFS("../..")))(t) {
		for _, e := range page.Examples {
			for _, c := range e.Commands {
				page.Spans = append(page.Spans, manual.Span{Line: e.Line, Text: c.Text})
			}
		}
		for _, span := range page.Spans {
			if err := known.check(span.Text); err != nil {
				t.Errorf("%s:%d: in %q, %v", page.Name, span.Line, span.Text, err)
			}
		}
	}
}

func TestTheLabsPageListsEveryFieldOfARequest(t *testing.T) {
	_, section, _ := strings.Cut(string(must.Get(os.ReadFile("../../docs/lab.md"))(t)), "\n### Requests\n")
	section, _, _ = strings.Cut(section, "\n#")
	for _, request := range []reflect.Type{
		reflect.TypeFor[control.PushRequest](), reflect.TypeFor[control.PullRequest](),
		reflect.TypeFor[control.CallRequest](), reflect.TypeFor[control.CallRef](),
		reflect.TypeFor[control.ReleaseRequest](),
		reflect.TypeFor[control.AlertRequest](), reflect.TypeFor[control.SwitchRequest](),
	} {
		for _, field := range reflect.VisibleFields(request) {
			key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if key != "" && !regexp.MustCompile("`"+key+"[`:]").MatchString(section) {
				t.Errorf(`"Requests" in docs/lab.md lacks %q, which a scenario can give in a %s`, key, request.Name())
			}
		}
	}
}
