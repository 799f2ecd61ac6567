//go:build full

package manual

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"sidecast/internal/manual"
	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

// sideBySide is how many examples run at once. They mostly wait, so it is more than the cores.
const sideBySide = 4

func TestFullManual(t *testing.T) {
	checkout := must.Get(filepath.Abs("../.."))(t)
	env := environment(t, checkout)
	var all sync.WaitGroup
	turns := make(chan struct{}, sideBySide)
	for _, page := range must.Get(manual.Read(os.DirFS(checkout)))(t) {
		for _, story := range stories(page) {
			all.Go(func() {
				turns <- struct{}{}
				defer func() { <-turns }()
				t.Run(fmt.Sprintf("%s:%d", path.Base(page.Name), story[0].Line), func(t *testing.T) { play(t, env, story) })
			})
		}
	}
	all.Wait()
}

// stories groups each example with those that continue it. It leaves out what has nothing to run.
func stories(page manual.Page) (all [][]manual.Example) {
	for _, e := range page.Examples {
		if e.Continues {
			all[len(all)-1] = append(all[len(all)-1], e)
		} else {
			all = append(all, []manual.Example{e})
		}
	}
	runs := func(e manual.Example) bool {
		return e.After != nil || slices.ContainsFunc(e.Commands, func(c manual.Command) bool { return c.Skip == "" })
	}
	return slices.DeleteFunc(all, func(story []manual.Example) bool { return !slices.ContainsFunc(story, runs) })
}

// environment is what every terminal has. It holds none of this process's SIDECAST_* variables, which a node would read.
func environment(t *testing.T, checkout string) []string {
	bin := t.TempDir()
	must.Succeed(t, os.Symlink(must.Get(testnet.Build(t.TempDir()))(t), filepath.Join(bin, "sidecast")))
	caches := strings.Split(must.Get(testnet.Output(exec.Command("go", "env", "GOCACHE", "GOMODCACHE", "GOFLAGS")))(t), "\n")
	testdata := must.Get(filepath.Abs("testdata"))(t)
	return []string{
		"CHECKOUT=" + checkout, "TESTDATA=" + testdata, "CORPUS=" + os.Getenv("SIDECAST_CORPUS"),
		"PATH=" + strings.Join([]string{bin, filepath.Join(testdata, "bin"), os.Getenv("PATH")}, ":"),
		"SHELL=/bin/bash", "TERM=xterm", "LANG=C.UTF-8", "SDL_VIDEODRIVER=dummy", "SDL_AUDIODRIVER=dummy",
		"GST_REGISTRY=" + filepath.Join(bin, "gstreamer.bin"),
		"GOCACHE=" + caches[0], "GOMODCACHE=" + caches[1], "GOFLAGS=" + caches[2], "CGO_ENABLED=0",
		"GOPROXY=file://" + caches[1] + "/cache/download", "GOSUMDB=off",
	}
}

// fetchModules gets what "go mod tidy" reads beyond what a build does, since the hosts reach no proxy.
func fetchModules(t *testing.T) {
	mod := filepath.Join(t.TempDir(), "go.mod")
	for _, name := range []string{"go.mod", "go.sum"} {
		text := must.Get(os.ReadFile("../../" + name))(t)
		must.Succeed(t, os.WriteFile(filepath.Join(filepath.Dir(mod), name), text, 0o644))
	}
	must.Get(testnet.Output(exec.Command("go", "mod", "tidy", "-modfile", mod)))(t)
}

func play(t *testing.T, env []string, story []manual.Example) {
	w := newWorld(t, env)
	for _, e := range story {
		if strings.Contains(e.Text, "go mod tidy") {
			fetchModules(t)
		}
		home := manual.Hosts[0]
		for _, line := range e.Finally {
			t.Cleanup(func() { w.hidden(home, line) })
		}
		w.hidden(home, e.Before...)
		if e.File != "" {
			must.Succeed(t, os.WriteFile(filepath.Join(w.dir, home, e.File), []byte(e.Text), 0o644))
		}
		for _, c := range e.Commands {
			if c.Skip != "" {
				t.Logf("not run, since %s: %s", c.Skip, c.Text)
				continue
			}
			c.Host = cmp.Or(c.Host, home)
			w.hidden(c.Host, c.Before...)
			w.enter(c)
			w.hidden(c.Host, c.After...)
		}
		w.hidden(home, e.After...)
		w.checkTerminals()
	}
}
