package project

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/must"
)

// source is one Go file, named from the module's root.
type source struct {
	name, text string
	positions  *token.FileSet
	syntax     *ast.File
}

func parse(t *testing.T, name, text string) source {
	positions := token.NewFileSet()
	return source{name, text, positions, must.Get(parser.ParseFile(positions, name, text, parser.SkipObjectResolution))(t)}
}

func sources(t *testing.T) (all []source) {
	root := os.DirFS("../..")
	must.Succeed(t, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case path.Ext(name) == ".go":
			all = append(all, parse(t, name, string(must.Get(fs.ReadFile(root, name))(t))))
		}
		return nil
	}))
	if !slices.ContainsFunc(all, func(s source) bool { return s.name == "cmd/sidecast/main.go" }) {
		t.Fatal("the module's source was not found")
	}
	return all
}

// mayImport lists the other top-level folders that each may import. Those that are not listed are at the top, and may
// import any. The foundations in internal/ know media's frames.
var mayImport = map[string][]string{
	"internal":   {"media"},
	"discovery":  {"internal"},
	"signalling": {"internal"},
	"media":      {"internal"},
	"agent":      {"internal", "discovery", "signalling", "media"},
	"scenarios":  {"internal", "discovery", "signalling", "media", "agent"},
}

func upwardImports(s source) (paths []string) {
	from, _, _ := strings.Cut(s.name, "/")
	allowed, limited := mayImport[from]
	for _, spec := range s.syntax.Imports {
		imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), "sidecast/")
		to, _, _ := strings.Cut(imported, "/")
		if ours && limited && to != from && !slices.Contains(allowed, to) {
			paths = append(paths, imported)
		}
	}
	return paths
}

func TestEveryImportPointsDown(t *testing.T) {
	sample := parse(t, "internal/x/x.go", `package x; import ("os"; "sidecast/agent/control"; "sidecast/media")`)
	if found := upwardImports(sample); !slices.Equal(found, []string{"agent/control"}) {
		t.Fatalf("in the sample the check finds %q", found)
	}
	for _, s := range sources(t) {
		if found := upwardImports(s); len(found) > 0 && !strings.HasSuffix(s.name, "_test.go") {
			t.Errorf("%s imports %q; see docs/architecture.md for what it may touch", s.name, found)
		}
	}
}
