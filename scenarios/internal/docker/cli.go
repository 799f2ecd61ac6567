package docker

import (
	"archive/tar"
	"bytes"
	"cmp"
	"context"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sidecast/scenarios/internal/kit"
)

// Where things are in a container.
const (
	root       = "/lab"
	executable = "/bin/sidecast"
)

const commandTime = 3 * time.Minute

func command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "docker", args...)
	ignoreInterrupt(cmd)
	return cmd
}

// run runs a docker command to its end, even if the lab is interrupted: one that was cut short might
// still create something after the lab had cleared up.
func run(in io.Reader, out io.Writer, args ...string) error {
	ctx, cancel := context.WithTimeout(context.Background(), commandTime)
	defer cancel()
	var stderr bytes.Buffer
	cmd := command(ctx, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = in, out, &stderr
	if err := cmd.Run(); errors.Is(err, exec.ErrNotFound) {
		return errors.New("there is no docker command; install Docker, or use --backend local")
	} else if err != nil {
		oneLine := strings.Join(strings.Fields(stderr.String()), " ")
		return fmt.Errorf("docker %s failed: %s", args[0], cmp.Or(oneLine, err.Error()))
	}
	return nil
}

// staticBinary returns the path of a sidecast that runs in an empty container: the one named, or
// else this program.
func staticBinary(named string) (path string, err error) {
	path = named
	if path == "" {
		path, err = os.Executable()
		if err != nil {
			return "", fmt.Errorf("cannot find this program's file (%w); name it with --binary", err)
		}
	}
	const remedy = `build one with "CGO_ENABLED=0 GOOS=linux go build ./cmd/sidecast" and name it with --binary`
	file, err := elf.Open(path)
	if err != nil {
		return "", fmt.Errorf("%s is not a readable Linux program, which the containers need; %s", path, remedy)
	}
	defer file.Close()
	if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		return "", fmt.Errorf("%s needs shared libraries, and the containers have none; %s", path, remedy)
	}
	return path, nil
}

// importImage makes an image from scratch that holds the binary and what nodes read of the kit.
// Unlike a build, an import is one step, so it leaves no layers behind if it fails.
func importImage(name, binary, dir string) error {
	in, out := io.Pipe()
	defer in.Close()
	go func() {
		archive := tar.NewWriter(out)
		err := addFile(archive, executable, binary)
		for _, folder := range []string{kit.Nodes, kit.Videos} {
			err = errors.Join(err, fs.WalkDir(os.DirFS(dir), folder, func(name string, entry fs.DirEntry, err error) error {
				if err != nil || entry.IsDir() {
					return err
				}
				return addFile(archive, path.Join(root, name), filepath.Join(dir, name))
			}))
		}
		out.CloseWithError(errors.Join(err, archive.Close()))
	}()
	return run(in, nil, "import", "--change", "LABEL "+label+"="+name, "-", name)
}

func addFile(archive *tar.Writer, name, from string) error {
	info, err := os.Stat(from)
	if err != nil {
		return err
	}
	if err := archive.WriteHeader(&tar.Header{Name: name[1:], Size: info.Size(), Mode: 0o700}); err != nil {
		return err
	}
	return kit.From(from)(archive)
}

// copyVideos copies the videos under a container's folder directly into dir.
func copyVideos(container, folder, dir string) error {
	in, out := io.Pipe()
	defer in.Close()
	go func() { out.CloseWithError(run(nil, out, "cp", container+":"+folder, "-")) }()
	for archive := tar.NewReader(in); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			_, err = io.Copy(io.Discard, in)
			return err
		}
		if err == nil && header.Typeflag == tar.TypeReg && kit.IsVideo(header.Name) {
			err = kit.Create(filepath.Join(dir, filepath.Base(header.Name)), 0o644, func(w io.Writer) error {
				_, err := io.Copy(w, archive)
				return err
			})
		}
		if err != nil {
			return err
		}
	}
}
