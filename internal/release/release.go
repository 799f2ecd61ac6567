// Package release takes Sidecast's past releases from git history, so that tests can hold today's code against them.
package release

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"sidecast/internal/testnet"
)

// All lists the releases. Add a line for each new one, and the tests take it in.
var All = []Release{
	{Name: "v1", Commit: "63048a52702404df07d0f4e1769608eab154fb4b"},
}

// Release is a released commit.
type Release struct{ Name, Commit string }

// root finds the checkout that holds the working directory.
func root() (string, error) {
	top, err := testnet.Output(exec.Command("git", "rev-parse", "--show-toplevel"))
	if err != nil {
		return "", fmt.Errorf("past releases come from git history (%w); run this in a git clone of the project", err)
	}
	return strings.TrimSpace(top), nil
}

// Extract writes the release's source into a folder.
func (r Release) Extract(dir string) error {
	top, err := root()
	if err != nil {
		return err
	}
	if exec.Command("git", "-C", top, "cat-file", "-e", r.Commit+"^{commit}").Run() != nil {
		return fmt.Errorf("this clone lacks release %s, commit %.7s; if it is shallow, run \"git fetch --unshallow\"",
			r.Name, r.Commit)
	}
	archive, err := testnet.Output(exec.Command("git", "-C", top, "archive", r.Commit))
	if err != nil {
		return err
	}
	unpack := exec.Command("tar", "-x", "-C", dir)
	unpack.Stdin = strings.NewReader(archive)
	_, err = testnet.Output(unpack)
	return err
}

// Binary returns the path of the release's program, which it builds once and keeps in the checkout's bin folder.
func (r Release) Binary() (string, error) {
	top, err := root()
	if err != nil {
		return "", err
	}
	path := filepath.Join(top, "bin", "sidecast-"+r.Commit)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	source, err := os.MkdirTemp("", "sidecast-"+r.Name)
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(source)
	if err := r.Extract(source); err != nil {
		return "", err
	}
	// The rename keeps an interrupted build out of the cache.
	partial := fmt.Sprint(path, ".", os.Getpid())
	build := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-o", partial, "./cmd/sidecast")
	build.Dir, build.Env = source, append(os.Environ(), "CGO_ENABLED=0")
	if _, err := testnet.Output(build); err != nil {
		return "", err
	}
	return path, os.Rename(partial, path)
}
