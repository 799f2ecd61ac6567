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

// layers are those of docs/architecture.md, lowest first. A package belongs to the longest path that it is
// or lies under, and imports only from its own layer and those below.
var layers = []struct {
	name  string
	paths []string
}{
	{"foundations", []string{"internal", "media"}},
	{"protocols", []string{"discovery", "signalling", "media/source", "media/sink", "media/transport"}},
	{"parts", []string{"agent/control", "agent/internal", "internal/pictures"}},
	{"core", []string{"agent/internal/core"}},
	{"service", []string{"agent/internal/service"}},
	{"fronts", []string{
		"agent/internal/api", "agent/internal/console", "agent/internal/metrics", "agent/internal/triggers",
	}},
	{"node", []string{"agent"}},
	{"tools", []string{"cmd", "scenarios", "bench", "e2e", "compat", "scripts"}},
}

// maxMethods keeps one type from gathering the jobs of several.
const maxMethods = 40

func layerOf(path string) (index int) {
	index, longest := -1, 0
	for i, layer := range layers {
		for _, root := range layer.paths {
			if strings.HasPrefix(path+"/", root+"/") && len(root) > longest {
				index, longest = i, len(root)
			}
		}
	}
	return index
}

// importFault says what is wrong with one import, or nothing.
func importFault(from, to string) string {
	upper, lower := layerOf(from), layerOf(to)
	tree := func(path string) string { return strings.Split(path, "/")[0] }
	switch {
	case upper < 0 || lower < 0:
		return "one of them is in no layer"
	case lower > upper:
		return "the " + layers[lower].name + " layer is above the " + layers[upper].name + " layer"
	case layers[lower].name == "protocols" && lower == upper && tree(from) != tree(to):
		return "discovery, signalling and media know nothing of one another"
	case layers[lower].name == "core" && layers[upper].name == "fronts":
		return "a front reaches the node through the service"
	}
	return ""
}

type listedPackage struct {
	ImportPath, Dir, Export string
	GoFiles, Imports        []string
}

func listPackages(t *testing.T, args ...string) (packages []listedPackage) {
	command := exec.Command("go", append([]string{"list", "-json=ImportPath,Dir,Export,GoFiles,Imports"}, args...)...)
	command.Stderr = os.Stderr
	for listing := json.NewDecoder(bytes.NewReader(must.Get(command.Output())(t))); listing.More(); {
		var p listedPackage
		must.Succeed(t, listing.Decode(&p))
		_, _ = os.ReadDir(p.Dir) // the test cache notices what the test reads, and not what go list does
		packages = append(packages, p)
	}
	return packages
}

func TestEveryImportPointsDown(t *testing.T) {
	checked := 0
	for _, p := range listPackages(t, "-tags=full", "sidecast/...") {
		from := strings.TrimPrefix(p.ImportPath, "sidecast/")
		for _, path := range p.Imports {
			if to, ours := strings.CutPrefix(path, "sidecast/"); ours {
				checked++
				if fault := importFault(from, to); fault != "" {
					t.Errorf("%s imports %s, but %s", from, to, fault)
				}
			}
		}
	}
	if checked < 100 {
		t.Errorf("only %d imports were found", checked)
	}
	for from, to := range map[string]string{
		"internal/udp": "media/transport", "internal/team": "agent", "signalling": "discovery", "unheard/of": "media",
		"agent/internal/link": "agent/internal/core", "agent/internal/api": "agent/internal/core",
	} {
		if importFault(from, to) == "" {
			t.Errorf("%s would be allowed to import %s", from, to)
		}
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
