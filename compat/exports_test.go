package compat

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path"
	"strings"
	"testing"

	"sidecast/internal/must"
)

func TestExportedNamesAreThoseThatArePromised(t *testing.T) {
	var names []string
	root := os.DirFS("..")
	must.Succeed(t, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch base := path.Base(name); {
		case err != nil:
			return err
		case entry.IsDir() && (base == "internal" || base == "testdata" || name != "." && base[0] == '.'):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, must.Get(fs.ReadFile(root, name))(t), parser.SkipObjectResolution)
		if err == nil && file.Name.Name != "main" {
			exports(file, func(text string) { names = append(names, path.Dir(name)+": "+text) })
		}
		return err
	}))
	must.KeepPromises(t, "testdata/promised/go.txt", names)
}

func exports(file *ast.File, add func(string)) {
	for _, declaration := range file.Decls {
		switch d := declaration.(type) {
		case *ast.FuncDecl:
			if d.Recv == nil && d.Name.IsExported() {
				add(d.Name.Name + " " + spell(d.Type))
			} else if d.Name.IsExported() {
				if receiver := spell(d.Recv.List[0].Type); ast.IsExported(strings.TrimPrefix(receiver, "*")) {
					add(receiver + "." + d.Name.Name + " " + spell(d.Type))
				}
			}
		case *ast.GenDecl:
			for _, spec := range d.Specs {
				switch s := spec.(type) {
				case *ast.ValueSpec:
					for _, name := range s.Names {
						if name.IsExported() {
							add(name.Name + " " + d.Tok.String())
						}
					}
				case *ast.TypeSpec:
					if s.Name.IsExported() {
						members(s, add)
					}
				}
			}
		}
	}
}

func members(s *ast.TypeSpec, add func(string)) {
	structure, ok := s.Type.(*ast.StructType)
	if !ok { // an interface is spelt whole, since a new method would break those who implement it
		add(s.Name.Name + " " + spell(s.Type))
		return
	}
	add(s.Name.Name + " struct")
	for _, field := range structure.Fields.List {
		kind := spell(field.Type)
		if field.Tag != nil {
			kind += " " + field.Tag.Value
		}
		if field.Names == nil {
			add(s.Name.Name + " embeds " + kind)
		}
		for _, name := range field.Names {
			if name.IsExported() {
				add(s.Name.Name + "." + name.Name + " " + kind)
			}
		}
	}
}

// spell leaves out the names of parameters and results, which may change.
func spell(kind ast.Expr) string {
	unname := func(list *ast.FieldList) {
		if list == nil {
			return
		}
		var fields []*ast.Field
		for _, field := range list.List {
			for range max(len(field.Names), 1) {
				fields = append(fields, &ast.Field{Type: field.Type})
			}
		}
		list.List = fields
	}
	ast.Inspect(kind, func(node ast.Node) bool {
		if f, ok := node.(*ast.FuncType); ok {
			unname(f.Params)
			unname(f.Results)
		}
		return true
	})
	return types.ExprString(kind)
}
