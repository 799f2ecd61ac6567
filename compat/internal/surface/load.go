package surface

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
)

// listing is what "go list" says of one package.
type listing struct {
	ImportPath, Name, Dir, Export string
	GoFiles                       []string
	DepOnly                       bool
}

// module is the type-checked source of a module's packages.
type module struct {
	public   []*types.Package
	packages map[string]*types.Package
	outside  types.Importer
	// defined maps a defined type to the right side of its declaration, which go/types does not keep.
	defined map[types.Object]types.Type
}

// Import implements types.Importer.
func (m *module) Import(path string) (*types.Package, error) {
	if own, ok := m.packages[path]; ok {
		return own, nil
	}
	return m.outside.Import(path)
}

// load checks the module's own packages from source, and takes its dependencies from the compiler's export data.
// Reading the source also tells Go's test cache which files the result depends on.
func load(dir string) (*module, error) {
	listings, err := list(dir)
	if err != nil {
		return nil, err
	}
	files, exports := token.NewFileSet(), map[string]string{}
	m := &module{packages: map[string]*types.Package{}, defined: map[types.Object]types.Type{}}
	m.outside = importer.ForCompiler(files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, l := range listings { // each comes after those that it imports
		exports[l.ImportPath] = l.Export
		if l.DepOnly || l.Name == "main" {
			continue
		}
		if err := m.check(files, l); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func list(dir string) ([]listing, error) {
	var complaints bytes.Buffer
	command := exec.Command("go", "list", "-deps", "-export", "-json=ImportPath,Name,Dir,Export,GoFiles,DepOnly", "./...")
	command.Dir, command.Stderr = dir, &complaints
	command.Env = append(os.Environ(), "CGO_ENABLED=0") // as in the ordinary build, whose cache this shares
	output, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w\n%s", err, &complaints)
	}
	var listings []listing
	for decoder := json.NewDecoder(bytes.NewReader(output)); decoder.More(); {
		var l listing
		if err := decoder.Decode(&l); err != nil {
			return nil, fmt.Errorf("go list: %w", err)
		}
		listings = append(listings, l)
	}
	return listings, nil
}

func (m *module) check(files *token.FileSet, l listing) error {
	// Listing the folders makes the test cache notice a new file or package too.
	for _, dir := range []string{l.Dir, filepath.Dir(l.Dir)} {
		if _, err := os.ReadDir(dir); err != nil {
			return err
		}
	}
	var parsed []*ast.File
	for _, name := range l.GoFiles {
		file, err := parser.ParseFile(files, filepath.Join(l.Dir, name), nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		parsed = append(parsed, file)
	}
	info := &types.Info{Types: map[ast.Expr]types.TypeAndValue{}, Defs: map[*ast.Ident]types.Object{}}
	checked, err := (&types.Config{Importer: m, IgnoreFuncBodies: true}).Check(l.ImportPath, files, parsed, info)
	if err != nil {
		return err
	}
	for _, file := range parsed {
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.TypeSpec); ok {
				m.defined[info.Defs[spec.Name]] = info.TypeOf(spec.Type)
			}
		}
	}
	m.packages[l.ImportPath] = checked
	if !isInternal(l.ImportPath) {
		m.public = append(m.public, checked)
	}
	return nil
}
