// Package statedir manages a node's own folder: the lock that keeps a second node out, the control
// socket, and room for what must be kept on a full disk.
package statedir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"

	"github.com/gofrs/flock"
)

const (
	socketName = "control.sock"
	// maxSocketPath is the longest path that a Unix socket address holds on every platform.
	maxSocketPath = 103
)

// Default is the state folder of a user who names none.
func Default() string {
	if dir := os.Getenv("XDG_STATE_HOME"); dir != "" {
		return filepath.Join(dir, "sidecast")
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return ".sidecast"
	}
	return filepath.Join(home, ".local", "state", "sidecast")
}

// Lock creates the folder if need be and claims it until unlock is called or the process dies.
func Lock(dir string) (unlock func(), err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the state folder (%w); choose another with --state", err)
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	if held, err := lock.TryLock(); err != nil {
		return nil, fmt.Errorf("cannot lock the state folder (%w); choose another with --state", err)
	} else if !held {
		return nil, fmt.Errorf("another node is running in %s; stop it, or give this one its own folder with --state", dir)
	}
	return func() { _ = lock.Close() }, nil
}

// Listen opens the control socket, which only this user can connect to. The caller holds the lock,
// so whatever is in the socket's place was left by a node that died.
func Listen(dir string) (net.Listener, error) {
	// The socket gets its mode inside a private folder, so it is never open to others, whatever
	// the umask and the mode of dir. The folder stays, because a full disk has room for a socket
	// but not for a folder.
	private, final := filepath.Join(dir, ".private"), filepath.Join(dir, socketName)
	made := filepath.Join(private, "s")
	if err := cmp.Or(os.MkdirAll(private, 0o700), os.Chmod(private, 0o700), os.RemoveAll(made)); err != nil {
		return nil, fmt.Errorf("cannot write in the state folder (%w); choose another with --state", err)
	}
	address, done, err := shortPath(private, "s")
	if err != nil {
		return nil, err
	}
	defer done()
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: address, Net: "unix"})
	if err != nil {
		return nil, fmt.Errorf("cannot open the control socket (%w); put --state on a local disk", err)
	}
	listener.SetUnlinkOnClose(false)
	if err := errors.Join(os.Chmod(made, 0o600), os.Rename(made, final)); err != nil {
		_ = listener.Close()
		return nil, fmt.Errorf("cannot open the control socket (%w); put --state on a local disk", err)
	}
	return &socket{Listener: listener, path: final}, nil
}

type socket struct {
	net.Listener
	path string
}

func (s *socket) Close() error {
	if err := os.Remove(s.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return errors.Join(err, s.Listener.Close())
	}
	return s.Listener.Close()
}

type dialerKey struct{}

// WithDialer returns a context under which Dial reaches a node whose harness replaces the socket.
func WithDialer(ctx context.Context, dial func() (net.Conn, error)) context.Context {
	return context.WithValue(ctx, dialerKey{}, dial)
}

// Dial connects to the node that runs in dir.
func Dial(ctx context.Context, dir string) (net.Conn, error) {
	if dial, ok := ctx.Value(dialerKey{}).(func() (net.Conn, error)); ok {
		return dial()
	}
	address, done, err := shortPath(dir, socketName)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: "unix", Err: err}
	}
	defer done()
	return new(net.Dialer).DialContext(ctx, "unix", address)
}

// shortPath names a file in dir briefly enough for a socket address. The name holds until done.
func shortPath(dir, name string) (path string, done func(), err error) {
	dir, err = filepath.Abs(dir)
	if err != nil {
		return "", nil, err
	}
	path = filepath.Join(dir, name)
	if len(path) <= maxSocketPath {
		return path, func() {}, nil
	}
	if runtime.GOOS != "linux" && runtime.GOOS != "android" {
		return "", nil, fmt.Errorf("the path %s is too long for a socket; choose a shorter --state", dir)
	}
	folder, err := os.Open(dir)
	if err != nil {
		return "", nil, err
	}
	return fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), name), func() { _ = folder.Close() }, nil
}
