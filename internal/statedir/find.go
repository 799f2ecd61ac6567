package statedir

import (
	"context"
	"errors"
	"io/fs"
	"os"
)

// Where the package's service keeps its files.
const (
	Packaged           = "/var/lib/sidecast"
	PackagedCredential = "/etc/sidecast/node.cred"
	// packagedRuntime exists only while the service runs.
	packagedRuntime = "/run/sidecast"
)

// Find is the folder of the node that a command means if it names none: the user's own if a node runs there,
// and otherwise the service's if that runs.
func Find(ctx context.Context) string { return find(ctx, Default(), Packaged, packagedRuntime) }

func find(ctx context.Context, own, packaged, runtime string) string {
	for _, dir := range []string{own, packaged} {
		conn, err := Dial(ctx, dir)
		if err == nil {
			_ = conn.Close()
			return dir
		}
		// The command then says whose node it is.
		if _, stopped := os.Stat(runtime); dir == packaged && stopped == nil && errors.Is(err, fs.ErrPermission) {
			return dir
		}
	}
	return own
}
