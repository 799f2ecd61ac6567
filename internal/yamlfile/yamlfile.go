// Package yamlfile reads YAML strictly into a struct, by the struct's json tags. Every error is one
// line that names the file and the line.
//
// A type that implements encoding.TextUnmarshaler is given the text of a scalar; if it is a struct
// with tagged fields it may also be written out as a mapping. A single value stands for a list of
// one. A string keeps its spelling, so 007 stays "007". A key with no value leaves its field as it
// was, except that a pointer to a struct is allocated.
//
// goccy/go-yaml v1.19.2 parses the text, but its decoder is not used. Even when strict, that turns the name
// 007 into "7" and the count 1.7 into 1, refuses a single value for a list, and puts no limit on what aliases
// expand to. Its lexer also splits [10.0.0.7:8810] inside braces at the colon.
package yamlfile

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"sidecast/internal/plain"
	"sidecast/internal/textfile"
)

// The limits on a file.
const (
	MaxBytes = 128 << 10
	// MaxValues bounds the values in a file, counting those behind an alias each time it is used.
	MaxValues = 20_000
	// MaxDepth bounds the nesting of lists and mappings.
	MaxDepth = 32
)

// Error is a mistake in a file.
type Error struct {
	File    string
	Line    int
	Message string
}

func (e *Error) Error() string {
	return plain.Line(fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Message))
}

// File remembers where each value was written. A path joins keys and list indexes with dots, as in
// "triggers.0.when".
type File struct {
	name  string
	text  string
	lines map[string]int
	blank map[string]bool
	// adviser is the target, if it is one.
	adviser Adviser
}

// Adviser is a target that knows what some keys that it does not have are meant to say.
type Adviser interface {
	// AdviseOnKey returns what to write instead of the key, or "".
	AdviseOnKey(key string) string
}

// Load reads the file at path into the struct that target points to. Errors from the file system
// are returned as they are.
func Load[T any](path string, target *T) (*File, error) {
	text, err := textfile.Read(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, text, target)
}

// Parse is Load for UTF-8 text that is already in memory.
func Parse[T any](name string, text []byte, target *T) (*File, error) {
	text = []byte(plainSpaces(string(text)))
	file := &File{name: name, text: string(text), lines: map[string]int{}, blank: map[string]bool{}}
	file.adviser, _ = any(target).(Adviser)
	root, err := file.parse(text)
	if err != nil {
		return nil, err
	}
	if err := file.decode(root, reflect.ValueOf(target).Elem(), "", "the file"); err != nil {
		return nil, err
	}
	return file, nil
}

// Has reports whether the file has a value at path.
func (f *File) Has(path string) bool { return f.lines[path] > 0 }

// Blank reports whether the key at path was written with no value.
func (f *File) Blank(path string) bool { return f.blank[path] }

// Line is the line of the value at path, or else of the nearest value that encloses it.
func (f *File) Line(path string) int {
	for ; path != ""; path = path[:max(0, strings.LastIndexByte(path, '.'))] {
		if f.Has(path) {
			return f.lines[path]
		}
	}
	return 1
}

// Errorf returns an *Error about the value at path.
func (f *File) Errorf(path, format string, args ...any) error {
	return f.errorAt(f.Line(path), format, args...)
}

func (f *File) errorAt(line int, format string, args ...any) error {
	message := showColons(fmt.Sprintf(format, args...))
	// Neither of these can be seen in an editor.
	if lines := strings.Split(f.text, "\n"); line >= 1 && line <= len(lines) {
		if strings.Contains(lines[line-1], noBreakSpace) {
			message += " (this line has a no-break space; type its spaces again)"
		} else if strings.HasPrefix(strings.TrimLeft(lines[line-1], " "), "\t") {
			message += " (this line is indented with a tab)"
		}
	}
	return &Error{File: f.name, Line: line, Message: message}
}

func (f *File) parse(text []byte) (root *value, err error) {
	if len(text) > MaxBytes {
		return nil, f.errorAt(1, "larger than the limit of %d bytes", MaxBytes)
	}
	// The library indexes past the end of some malformed input.
	defer func() {
		if recover() != nil {
			root, err = nil, f.errorAt(1, "not valid YAML; check its quotes, brackets and indentation")
		}
	}()
	tokens := lexer.Tokenize(hideColons(text))
	if err := f.checkNesting(tokens); err != nil {
		return nil, err
	}
	parsed, err := parser.Parse(tokens, 0)
	if syntax := yaml.Error(nil); errors.As(err, &syntax) && syntax.GetToken() != nil {
		return nil, f.errorAt(syntax.GetToken().Position.Line,
			"not valid YAML (%s); check quotes and brackets, and indent with spaces", syntax.GetMessage())
	} else if err != nil {
		return nil, f.errorAt(1, "not valid YAML (%v)", err)
	}
	var body ast.Node
	for _, doc := range parsed.Docs {
		if doc.Body == nil || doc.Body.Type() == ast.DirectiveType {
			continue
		}
		if body != nil {
			return nil, f.errorAt(lineOf(doc.Body), "a second YAML document starts here; keep one to a file")
		}
		body = doc.Body
	}
	return (&expander{file: f, anchors: map[string]*value{}}).expand(body, 1, 0)
}

// hiddenColon is a code point that Unicode reserves for use inside programs.
const hiddenColon = "\uFDD0"

// hideColons replaces the colons that YAML makes part of a word. The library would split at some of
// them, as in {peer: [10.0.0.7:8810]}.
func hideColons(text []byte) string {
	var out strings.Builder
	var before byte
	for i, c := range text {
		inWord := c == ':' && i+1 < len(text) && strings.IndexByte(" \t\n,[]{}", text[i+1]) < 0 &&
			before != '"' && before != '\''
		if inWord {
			out.WriteString(hiddenColon)
		} else {
			out.WriteByte(c)
		}
		if c != ' ' {
			before = c
		}
	}
	return out.String()
}

func showColons(text string) string { return strings.ReplaceAll(text, hiddenColon, ":") }

// checkNesting refuses deep nesting before the parser, whose cost grows with its square, sees it.
func (f *File) checkNesting(tokens token.Tokens) error {
	var brackets, dashes, line int
	for _, t := range tokens {
		if t.Position.Line != line {
			dashes, line = 0, t.Position.Line
		}
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets--
		case token.SequenceEntryType, token.MappingKeyType:
			dashes++
		}
		if brackets+dashes > MaxDepth {
			return f.tooDeep(line)
		}
	}
	return nil
}

func (f *File) tooDeep(line int) error {
	return f.errorAt(line, "nested deeper than the limit of %d levels", MaxDepth)
}
