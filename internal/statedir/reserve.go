package statedir

import (
	"crypto/rand"
	"os"
	"path/filepath"

	"sidecast/internal/atomicfile"
)

const (
	reserveName  = "reserve"
	reserveBytes = 32 << 10
)

// Reserve sets room aside for Keep, as far as the disk has any.
func Reserve(dir string) {
	path := filepath.Join(dir, reserveName)
	if info, err := os.Stat(path); err == nil && info.Size() == reserveBytes {
		return
	}
	filler := make([]byte, reserveBytes)
	_, _ = rand.Read(filler) // zeros may take no room
	_ = os.WriteFile(path, filler, 0o600)
}

// Keep replaces a file of a few kilobytes, even if recordings have filled the disk.
func Keep(dir, name string, data []byte) error {
	path := filepath.Join(dir, name)
	if atomicfile.Replace(path, data) == nil {
		return nil
	}
	_ = os.Remove(filepath.Join(dir, reserveName))
	defer Reserve(dir)
	return atomicfile.Replace(path, data)
}
