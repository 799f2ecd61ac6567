package kept

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"sidecast/internal/statedir"
	"sidecast/internal/textfile"
)

const (
	version      = 1
	maxFileBytes = 4 << 20
)

// File is a list in the state folder. It is written in the background, since a write to an SD card can take
// seconds, and only the latest contents wait. Its methods are safe for concurrent use.
type File[T any] struct {
	Dir, Name string
	// Owner names the member and its team. A file of another owner counts as empty.
	Owner string
	// Durable makes each write outlast a power cut, and lets it use the folder's reserve on a full disk.
	Durable bool
	// Failed is told, from another goroutine, of the first of a run of writes that fail.
	Failed func(error)

	mu      sync.Mutex
	waiting *contents[T]
	// idle is closed when the writer stops, and is nil while none runs.
	idle    chan struct{}
	failing bool // belongs to the writer
}

type contents[T any] struct {
	Version int    `json:"version"`
	Owner   string `json:"owner"`
	Items   []T    `json:"items"`
}

// Read returns the list. A file that cannot be used is set aside, so that the next write does not destroy it.
func (f *File[T]) Read() ([]T, error) {
	path := filepath.Join(f.Dir, f.Name)
	var read contents[T]
	text, err := textfile.Read(path, maxFileBytes)
	if err == nil {
		err = json.Unmarshal(text, &read)
	}
	if err == nil && read.Version != version {
		err = fmt.Errorf("it is of version %d", read.Version)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		_ = os.Rename(path, path+".unread")
		return nil, fmt.Errorf("cannot read %s (%w); it is now %s.unread", path, err, f.Name)
	case read.Owner != f.Owner:
		return nil, nil
	}
	return read.Items, nil
}

// Write queues the list, which the caller does not change afterwards.
func (f *File[T]) Write(items []T) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.waiting = &contents[T]{version, f.Owner, items}
	if f.idle == nil {
		f.idle = make(chan struct{})
		go f.run()
	}
}

// Wait returns when what has been queued is written, or has been reported as failed.
func (f *File[T]) Wait() {
	f.mu.Lock()
	idle := f.idle
	f.mu.Unlock()
	if idle != nil {
		<-idle
	}
}

func (f *File[T]) run() {
	for next := f.take(); next != nil; next = f.take() {
		err := f.write(next)
		if err != nil && !f.failing {
			f.Failed(err)
		}
		f.failing = err != nil
	}
}

func (f *File[T]) take() *contents[T] {
	f.mu.Lock()
	defer f.mu.Unlock()
	next := f.waiting
	f.waiting = nil
	if next == nil {
		close(f.idle)
		f.idle = nil
	}
	return next
}

func (f *File[T]) write(c *contents[T]) error {
	data, err := json.Marshal(c)
	if err != nil {
		return err
	}
	if f.Durable {
		return statedir.Keep(f.Dir, f.Name, data)
	}
	path := filepath.Join(f.Dir, f.Name)
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		_ = os.Remove(path + ".new")
		return err
	}
	return os.Rename(path+".new", path)
}
