package project

import (
	"fmt"
	"go/ast"
	"go/token"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

// maxColumns leaves a little room above the 120 to aim for. A tab counts as four.
const maxColumns = 125

func styleFaults(s source) (faults []string) {
	for node := range ast.Preorder(s.syntax) {
		var first ast.Stmt
		switch statement := node.(type) {
		case *ast.IfStmt:
			first = statement.Init
		case *ast.SwitchStmt:
			first = statement.Init
		case *ast.TypeSwitchStmt:
			first = statement.Init
		}
		if assignment, ok := first.(*ast.AssignStmt); first != nil && (!ok || assignment.Tok != token.DEFINE) {
			line := s.positions.Position(first.Pos()).Line
			faults = append(faults, fmt.Sprintf("%d: give this statement its own line", line))
		}
	}
	for i, line := range strings.Split(s.text, "\n") {
		if columns := utf8.RuneCountInString(strings.ReplaceAll(line, "\t", "    ")); columns > maxColumns {
			faults = append(faults, fmt.Sprintf("%d: break this line of %d columns", i+1, columns))
		}
	}
	return faults
}

func TestConditionsOnlyTestAndLinesAreShort(t *testing.T) {
	for _, s := range sources(t) {
		for _, fault := range styleFaults(s) {
			t.Errorf("%s:%s", s.name, fault)
		}
	}
}

func TestTheStyleCheckFindsEachFault(t *testing.T) {
	sample := strings.Join([]string{
		"package x; func f() {",
		"if a := 1; a > 0 {}",
		"if a = 1; a > 0 {}",
		"if a > 0 {} else if f(); a < 0 {}",
		"switch a++; {}",
		"\t//" + strings.Repeat("é", maxColumns-6),
		"\t//" + strings.Repeat("é", maxColumns-5),
		"}",
	}, "\n")
	var lines []string
	for _, fault := range styleFaults(parse(t, "x.go", sample)) {
		line, _, _ := strings.Cut(fault, ":")
		lines = append(lines, line)
	}
	if !slices.Equal(lines, []string{"3", "4", "5", "7"}) {
		t.Errorf("it finds faults on the lines %v", lines)
	}
}
