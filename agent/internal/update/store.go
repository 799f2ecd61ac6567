package update

import (
	"path/filepath"
	"sync"

	"sidecast/internal/atomicfile"
	"sidecast/internal/statedir"
	"sidecast/internal/team"
)

// Store writes updates and grants to a state folder, in order and in the background, since an fsync on
// an SD card can take seconds. Each write needs the authority's signature on a new epoch, which bounds
// the queue. It is safe for concurrent use.
type Store struct {
	dir string

	mu   sync.Mutex
	last chan struct{} // closed when the latest write has finished
}

// NewStore returns the store of a state folder.
func NewStore(dir string) *Store {
	s := &Store{dir: dir, last: make(chan struct{})}
	close(s.last)
	return s
}

// KeepUpdate queues the write of an update. If that fails, failed is called from another goroutine.
func (s *Store) KeepUpdate(file []byte, failed func(error)) {
	s.enqueue(func() error { return atomicfile.Replace(filepath.Join(s.dir, team.UpdateFile), file) }, failed)
}

// KeepGrant is KeepUpdate for the node's own grant, which may use the folder's reserve on a full disk.
func (s *Store) KeepGrant(grant []byte, failed func(error)) {
	s.enqueue(func() error { return statedir.Keep(s.dir, team.GrantFile, grant) }, failed)
}

func (s *Store) enqueue(write func() error, failed func(error)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	previous, done := s.last, make(chan struct{})
	s.last = done
	go func() {
		defer close(done)
		<-previous
		if err := write(); err != nil {
			failed(err)
		}
	}()
}

// Wait returns when each write that has been queued is on the disk, or has been reported as failed.
func (s *Store) Wait() {
	s.mu.Lock()
	last := s.last
	s.mu.Unlock()
	<-last
}
