package surface

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"sidecast/internal/must"
)

const original = `
type Mode uint8
const Fast Mode = 1
type Options struct {
	Mode Mode ` + "`json:\"mode\"`" + `
	Next *Options
	size int
}
func (o Options) Valid() bool { return o.size > 0 }
func (o *Options) Set(modes ...Mode) {}
type closer interface{ Close() }
type Sink interface {
	closer
	Write(Options) error
}
func Open(name string, done <-chan struct{}) (s Sink, m map[Mode][]Options) { return }
var Default Options
`

var listed = []string{
	"*Options.Set func(...Mode)",
	"Default var Options",
	"Fast Mode = 1",
	"Fast const",
	"Mode uint8",
	"Open func(string, <-chan struct{}) (Sink, map[Mode][]Options)",
	"Options struct",
	"Options.Mode Mode `json:\"mode\"`",
	"Options.Next *Options",
	"Options.Valid func() bool",
	"Sink interface{Close(); Write(Options) error}",
}

// front offers the original's names from an internal package, in which Options is called Settings.
const front = `
import core "example/%s/internal/core"
type (
	Mode = core.Mode
	Options = core.Settings
	Sink = core.Sink
)
const Fast = core.Fast
func Open(name string, done <-chan struct{}) (Sink, map[core.Mode][]core.Settings) { return core.Open(name, done) }
var Default core.Settings
`

// Each edit is made to the original, both in place and behind the front. The lines that differ must be those that begin
// with the given name.
var edits = []struct{ what, old, new, differs string }{
	{"nothing", "", "", ""},
	{"a parameter's name", "modes ...", "all ...", ""},
	{"an unexported field", "size int", "size, more int64", ""},
	{"a method promoted from an unexported type", "size int\n}\nfunc (o Options)",
		"inner\n}\ntype inner struct{ size int }\nfunc (o inner)", ""},
	{"a signature", "...Mode", "[]Mode", "*Options.Set "},
	{"a method gone", "Valid()", "valid()", "Options.Valid "},
	{"a new method", "var Default", "func (Mode) Slow() {}\nvar Default", "Mode.Slow "},
	{"a field's type", "Next *Options", "Next []Options", "Options.Next "},
	{"a promoted field", "size int\n}", "size int\ninner\n}\ntype inner struct{ Leak int }", "Options.Leak "},
	{"a tag", `"mode"`, `"mode,omitempty"`, "Options.Mode "},
	{"a constant's value", "= 1", "= 2", "Fast "},
	{"a constant's type", "Fast Mode", "Fast", "Fast "},
	{"an underlying type", "uint8", "uint16", "Mode "},
	{"an interface's method", "Write(Options) error", "Write(Options) error\nFlush()", "Sink "},
	{"an embedded interface", "Close()", "Close() error", "Sink "},
}

func TestOnlyWhatUsersCanSeeChangesTheList(t *testing.T) {
	files := fstest.MapFS{"go.mod": {Data: []byte("module example\ngo 1.26\n")}}
	write := func(dir, source string) { files[dir+"/p.go"] = &fstest.MapFile{Data: []byte("package p\n" + source)} }
	for i, edit := range edits {
		if !strings.Contains(original, edit.old) {
			t.Fatalf("%s: the original has no %q", edit.what, edit.old)
		}
		edited, moved := strings.Replace(original, edit.old, edit.new, 1), fmt.Sprint("moved", i)
		write(fmt.Sprint("plain", i), edited)
		write(moved, fmt.Sprintf(front, moved))
		write(moved+"/internal/core", strings.ReplaceAll(edited, "Options", "Settings"))
	}
	dir := t.TempDir()
	must.Succeed(t, os.CopyFS(dir, files))
	all := must.Get(Of(dir))(t)

	for i, edit := range edits {
		for _, folder := range []string{fmt.Sprint("plain", i), fmt.Sprint("moved", i)} {
			differences := difference(all, folder)
			unrelated := func(line string) bool { return !strings.HasPrefix(line, edit.differs) }
			if slices.ContainsFunc(differences, unrelated) || (len(differences) == 0) != (edit.differs == "") {
				t.Errorf("%s, in %s: these lines differ: %q", edit.what, folder, differences)
			}
		}
	}
}

// difference returns the lines that only the folder or only the original has.
func difference(all Surface, folder string) []string {
	var extra []string
	missing := slices.Clone(listed)
	for _, line := range slices.Concat(all.Names, all.Values) {
		line, ours := strings.CutPrefix(line, folder+": ")
		if at := slices.Index(missing, line); ours && at >= 0 {
			missing = slices.Delete(missing, at, at+1)
		} else if ours {
			extra = append(extra, line)
		}
	}
	return append(missing, extra...)
}
