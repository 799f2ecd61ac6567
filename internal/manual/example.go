package manual

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const prompt = "$ "

// Hosts are the machines on which an example runs. The first is the default.
var Hosts = []string{"alice", "drone", "bob", "base"}

// Example is a fenced block or a paragraph, with what its mark says.
type Example struct {
	Line int
	Text string
	// File is the name under which Text is saved. Such an example has no commands.
	File     string
	Commands []Command
	// Continues has it run on the machines of the example before, as that one left them.
	Continues bool
	// Before and After are the mark's own commands. Finally are run at the end, even after a failure.
	Before, After, Finally []string
}

// Command is one that the reader types.
type Command struct {
	Text, Host string
	// Output is what the page shows it to print.
	Output []string
	// Skip is the reason why it is not run.
	Skip string
	// Until is set for a command that keeps running. It is the check that shows that it works.
	Until         string
	Before, After []string
}

// commandsOf splits a block into commands. If it starts with a prompt, the lines without one are output.
func commandsOf(body []string) (commands []Command) {
	session := len(body) > 0 && strings.HasPrefix(body[0], prompt)
	for i, line := range body {
		last := len(commands) - 1
		switch {
		case last >= 0 && strings.HasSuffix(body[i-1], `\`):
			commands[last].Text += "\n" + line
		case strings.TrimSpace(line) == "" || strings.HasPrefix(line, "#"):
		case session && !strings.HasPrefix(line, prompt):
			commands[last].Output = append(commands[last].Output, line)
		default:
			commands = append(commands, Command{Text: strings.TrimPrefix(line, prompt)})
		}
	}
	return commands
}

var (
	optional = regexp.MustCompile(` \[[^]]*\]`)
	// placeholder is longer than a letter, since a member or a group can be given a letter's name.
	placeholder = regexp.MustCompile(`\b[A-Z]{2,}\b`)
)

// commandOf makes a command of a form such as "pull URL [--wait]". A placeholder becomes a variable in lower case.
func commandOf(form string) Command {
	variable := func(word string) string { return `"$` + strings.ToLower(word) + `"` }
	return Command{Text: "sidecast " + placeholder.ReplaceAllStringFunc(optional.ReplaceAllString(form, ""), variable)}
}

var markLine = regexp.MustCompile(`^([a-z]+)(?: "([^"]+)")?: (.+)$`)

func (e *Example) apply(mark []string) error {
	for _, line := range mark {
		parts := markLine.FindStringSubmatch(strings.TrimSpace(line))
		switch {
		case parts != nil:
			if err := e.set(parts[1], parts[2], parts[3]); err != nil {
				return err
			}
		case strings.TrimSpace(line) == "continues":
			e.Continues = true
		case strings.TrimSpace(line) != "":
			return fmt.Errorf(`the mark's line %q is not KEY: VALUE or KEY "TEXT": VALUE`, line)
		}
	}
	if e.File != "" {
		e.Commands = nil
	}
	if e.Commands == nil && e.After == nil {
		return errors.New("nothing would be run; give the mark an after line that uses the example")
	}
	return nil
}

// set applies one line of a mark to the commands that hold the text, or with no text, to the whole example.
func (e *Example) set(key, text, value string) error {
	whole := map[string]*[]string{"before": &e.Before, "after": &e.After, "finally": &e.Finally}
	switch {
	case text == "" && whole[key] != nil:
		*whole[key] = append(*whole[key], value)
		return nil
	case text == "" && key == "file":
		e.File = value
		return nil
	case key == "on" && !slices.Contains(Hosts, value):
		return fmt.Errorf("the host must be one of %s", strings.Join(Hosts, ", "))
	}
	found := false
	for i := range e.Commands {
		c := &e.Commands[i]
		if !strings.Contains(c.Text, text) {
			continue
		}
		found = true
		switch key {
		case "before":
			c.Before = append(c.Before, value)
		case "after":
			c.After = append(c.After, value)
		case "on":
			c.Host = value
		case "skip":
			c.Skip = value
		case "until":
			c.Until = value
		default:
			return fmt.Errorf("%q is not a key for a command", key)
		}
	}
	if !found {
		return fmt.Errorf("the mark names %q, which no command holds", text)
	}
	return nil
}

var (
	colour = regexp.MustCompile("\x1b\\[[0-9;]*m")
	// varies matches the words that differ from run to run: figures, their units, blanks and cuts.
	varies = regexp.MustCompile(`[0-9]|bit/s|^-$|\.\.\.`)
)

// Missing returns a line of Output that was not printed, or "". A line counts as printed if one line of the
// output has its words in order, apart from those that vary.
func (c Command) Missing(output string) string {
	printed := strings.Split(colour.ReplaceAllString(output, ""), "\n")
	for _, shown := range c.Output {
		words := slices.DeleteFunc(strings.Fields(shown), varies.MatchString)
		if !slices.ContainsFunc(printed, func(line string) bool { return inOrder(words, strings.Fields(line)) }) {
			return shown
		}
	}
	return ""
}

func inOrder(some, all []string) bool {
	for _, word := range all {
		if len(some) > 0 && some[0] == word {
			some = some[1:]
		}
	}
	return len(some) == 0
}
