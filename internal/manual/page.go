// Package manual reads the examples out of the README and the manual, for the tests that check and run
// them. docs/development.md describes the marks that say how.
package manual

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strings"
)

const (
	markStart = "<!-- example"
	markEnd   = "-->"
	fence     = "```"
	help      = `see "Examples in the manual" in docs/development.md`
)

// Page is what can be tried of one Markdown file.
type Page struct {
	Name     string
	Examples []Example
	// Spans are the code spans outside fenced blocks.
	Spans []Span
}

// Span is a piece of code in running text.
type Span struct {
	Line int
	Text string
}

// Read reads the README and every page of the manual from a checkout.
func Read(checkout fs.FS) (pages []Page, err error) {
	names, _ := fs.Glob(checkout, "docs/*.md") // The pattern is valid.
	for _, name := range append(names, "README.md") {
		text, unread := fs.ReadFile(checkout, name)
		page, mistakes := Parse(name, string(text))
		pages, err = append(pages, page), errors.Join(err, unread, mistakes)
	}
	return pages, err
}

// Parse reads a page. Its error names each block that has no mark, and each mark that does not fit.
func Parse(name, text string) (Page, error) {
	page, lines := Page{Name: name}, strings.Split(text, "\n")
	var mistakes []error
	var mark []string
	for i := 0; i < len(lines); i++ {
		line, first := strings.TrimSpace(lines[i]), i
		var err error
		switch {
		case strings.HasPrefix(line, markStart):
			i = find(lines, i, func(line string) bool { return strings.HasSuffix(line, markEnd) })
			whole := strings.TrimSpace(strings.Join(lines[first:min(i+1, len(lines))], "\n"))
			mark = strings.Split(strings.TrimSuffix(whole[len(markStart):], markEnd), "\n")
			if i+1 >= len(lines) || strings.TrimSpace(lines[i+1]) == "" {
				err, mark = errors.New("a mark goes directly above its example"), nil
			}
		case strings.HasPrefix(line, fence):
			i = find(lines, i+1, func(line string) bool { return line == fence })
			err, mark = page.addBlock(first+1, line[len(fence):], lines[first+1:i], mark), nil
		case line != "":
			i = find(lines, i+1, endsParagraph) - 1
			err, mark = page.addParagraph(first+1, strings.Join(lines[first:i+1], "\n"), mark), nil
		}
		if err != nil {
			mistakes = append(mistakes, fmt.Errorf("%s:%d: %w; %s", name, first+1, err, help))
		}
	}
	return page, errors.Join(mistakes...)
}

// find returns the index of the first line from start on that fits, or the number of lines.
func find(lines []string, start int, fits func(trimmed string) bool) int {
	for start < len(lines) && !fits(strings.TrimSpace(lines[start])) {
		start++
	}
	return start
}

func endsParagraph(line string) bool {
	return line == "" || strings.HasPrefix(line, fence) || strings.HasPrefix(line, markStart)
}

func isCommand(line string) bool {
	return strings.HasPrefix(line, prompt) || strings.HasPrefix(line, "sidecast ")
}

func (p *Page) addBlock(line int, language string, body, mark []string) error {
	switch {
	case mark != nil:
		return p.add(line, strings.Join(body, "\n")+"\n", commandsOf(body), mark)
	case language == "text" && !slices.ContainsFunc(body, isCommand):
		return nil
	}
	return errors.New("this block needs a mark above it, which says how it is run or why it is not")
}

var codeSpan = regexp.MustCompile("`[^`]+`")

func (p *Page) addParagraph(line int, text string, mark []string) error {
	var commands []Command
	var spans []string
	for _, at := range codeSpan.FindAllStringIndex(text, -1) {
		code := strings.Join(strings.Fields(text[at[0]+1:at[1]-1]), " ")
		p.Spans = append(p.Spans, Span{line + strings.Count(text[:at[0]], "\n"), code})
		spans = append(spans, code)
		if isCommand(code) {
			commands = append(commands, Command{Text: code})
		}
	}
	if mark == nil {
		return nil
	}
	var rest []string
	for _, line := range mark {
		form, isForm := strings.CutPrefix(strings.TrimSpace(line), "form: ")
		switch {
		case !isForm:
			rest = append(rest, line)
		case slices.Contains(spans, form):
			commands = append(commands, commandOf(form))
		default:
			return fmt.Errorf("the mark names the form %q, which the text does not have", form)
		}
	}
	return p.add(line, "", commands, rest)
}

func (p *Page) add(line int, text string, commands []Command, mark []string) error {
	e := Example{Line: line, Text: text, Commands: commands}
	if err := e.apply(mark); err != nil {
		return err
	}
	if e.Continues && len(p.Examples) == 0 {
		return errors.New("there is no earlier example to continue")
	}
	p.Examples = append(p.Examples, e)
	return nil
}
