package statedir

import (
	"context"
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
		if conn, err := Dial(ctx, dir); err == nil {
			_ = conn.Close()
			return dir
		}
	}
	// The service's node is starting, or is not this user's to ask. The command then waits, or says so.
	if _, stopped := os.Stat(runtime); stopped == nil {
		return packaged
	}
	return own
}
