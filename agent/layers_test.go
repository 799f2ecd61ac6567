package agent

import (
	"bytes"
	"encoding/json"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/must"
)

// The node's layers, lowest first, as in docs/architecture.md. Package internal/project checks those above
// and below the node.
const (
	coreLayer = 1 + iota
	serviceLayer
	frontLayer
	wiringLayer
)

// layers lists the packages above the parts, which are layer 0.
var layers = map[string]int{
	"sidecast/agent/internal/core":     coreLayer,
	"sidecast/agent/internal/service":  serviceLayer,
	"sidecast/agent/internal/api":      frontLayer,
	"sidecast/agent/internal/atak":     frontLayer,
	"sidecast/agent/internal/console":  frontLayer,
	"sidecast/agent/internal/metrics":  frontLayer,
	"sidecast/agent/internal/triggers": frontLayer,
	"sidecast/agent":                   wiringLayer,
}

// maxMethods keeps one type from gathering the jobs of several.
const maxMethods = 40

type listedPackage struct {
	ImportPath, Dir, Export string
	GoFiles, Imports        []string
}

func listPackages(t *testing.T, args ...string) (packages []listedPackage) {
	command := exec.Command("go", append([]string{"list", "-json=ImportPath,Dir,Export,GoFiles,Imports"}, args...)...)
	command.Stderr = os.Stderr
	command.Env = append(os.Environ(), "CGO_ENABLED=0") // under -race too, this reuses the static build's cache
	for listing := json.NewDecoder(bytes.NewReader(must.Get(command.Output())(t))); listing.More(); {
		var p listedPackage
		must.Succeed(t, listing.Decode(&p))
		_, _ = os.ReadDir(p.Dir) // the test cache notices what the test reads, and not what go list does
		packages = append(packages, p)
	}
	return packages
}

func TestThePackagesKeepToTheirLayers(t *testing.T) {
	found := 0
	for _, p := range listPackages(t, "./...") {
		from, listed := layers[p.ImportPath]
		if listed {
			found++
		}
		for _, path := range p.Imports {
			switch to := layers[path]; {
			case to > from:
				t.Errorf("%s imports %s, which is above it", p.ImportPath, path)
			case from == frontLayer && to == coreLayer:
				t.Errorf("%s imports the core; a front reaches it through the service", p.ImportPath)
			}
		}
	}
	if found != len(layers) {
		t.Errorf("only %d of the %d listed packages exist", found, len(layers))
	}
}

func TestNoTypeHasTooManyMethods(t *testing.T) {
	packages, files := listPackages(t, "-export", "-deps", "./..."), token.NewFileSet()
	config := types.Config{Importer: importer.ForCompiler(files, "gc", func(path string) (io.ReadCloser, error) {
		i := slices.IndexFunc(packages, func(p listedPackage) bool { return p.ImportPath == path })
		return os.Open(packages[i].Export)
	})}
	most := 0
	for _, p := range packages {
		if !strings.HasPrefix(p.ImportPath+"/", "sidecast/agent/") {
			continue
		}
		var syntax []*ast.File
		for _, name := range p.GoFiles {
			syntax = append(syntax, must.Get(parser.ParseFile(files, filepath.Join(p.Dir, name), nil, 0))(t))
		}
		scope := must.Get(config.Check(p.ImportPath, files, syntax, nil))(t).Scope()
		for _, name := range scope.Names() {
			declared, isType := scope.Lookup(name).(*types.TypeName)
			if !isType {
				continue
			}
			// A method set includes what embedding promotes. A pointer to an interface has none.
			value, pointer := declared.Type(), types.NewPointer(declared.Type())
			count := max(types.NewMethodSet(value).Len(), types.NewMethodSet(pointer).Len())
			most = max(most, count)
			if count > maxMethods {
				t.Errorf("%s.%s has %d methods; move one of its jobs to a type of its own", p.ImportPath, name, count)
			}
		}
	}
	if most < 10 {
		t.Errorf("the largest type seems to have %d methods, so they are not being counted", most)
	}
}
