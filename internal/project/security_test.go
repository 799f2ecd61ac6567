package project

import (
	"go/ast"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"

	"sidecast/internal/must"
)

// citedTest matches a test as docs/security.md names it: its package's last element, and its name without "Test".
var citedTest = regexp.MustCompile("`([a-z0-9]+\\.[A-Z]\\w+)`")

func TestTheSecurityPageNamesTestsThatExist(t *testing.T) {
	exists := map[string]bool{}
	for _, s := range sources(t) {
		for _, declaration := range s.syntax.Decls {
			if f, ok := declaration.(*ast.FuncDecl); ok && strings.HasSuffix(s.name, "_test.go") {
				if name, isTest := strings.CutPrefix(f.Name.Name, "Test"); isTest {
					exists[path.Base(path.Dir(s.name))+"."+name] = true
				}
			}
		}
	}
	_, table, _ := strings.Cut(string(must.Get(os.ReadFile("../../docs/security.md"))(t)), "\n## Tests\n")
	_, rows, found := strings.Cut(table, "|---|---|\n")
	if !found {
		t.Fatal("the page has no table of tests")
	}
	for row := range strings.Lines(rows) {
		cited := citedTest.FindAllStringSubmatch(row, -1)
		if len(cited) == 0 {
			t.Errorf("no test is named in %q", row)
		}
		for _, match := range cited {
			if !exists[match[1]] {
				t.Errorf("there is no test %s", match[1])
			}
		}
	}
}
