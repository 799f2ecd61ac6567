// Package library keeps a node's recordings: the video files, and beside them an index that says
// whose each is. It never deletes a recording.
package library

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
)

const indexVersion = 1

// Entry describes one recording. It is stored as recordings/ID.json in the state folder.
type Entry struct {
	Version int    `json:"version"`
	ID      string `json:"id"`
	// Number orders the recordings, whatever the clock said.
	Number int    `json:"number"`
	File   string `json:"file"`
	// Owner sent the video, in Call.
	Owner string `json:"owner"`
	Call  string `json:"call"`
	Video string `json:"video,omitempty"`
	// Origin is the member whose camera it is, if Owner passed it on. That is Owner's word, and entitles nobody.
	Origin string `json:"origin,omitempty"`
	// Stored is set if Owner asked this node to keep the video, and Sent if Owner is this node. Only then may
	// others have it: Owner, Recipient, and the members of Group.
	Stored       bool   `json:"stored,omitempty"`
	Sent         bool   `json:"sent,omitempty"`
	Recipient    string `json:"recipient,omitempty"`
	Group        string `json:"group,omitempty"`
	Conversation string `json:"conversation,omitempty"`
	// TrackGroups are those with which the camera shared its position. Only their members may have its track.
	TrackGroups []string `json:"track_groups,omitempty"`

	Bytes int64 `json:"-"`
	// Done is closed once the recording is complete.
	Done <-chan struct{} `json:"-"`
}

// Live reports whether the recording is still growing.
func (e Entry) Live() bool {
	select {
	case <-e.Done:
		return false
	default:
		return true
	}
}

// Library is safe for concurrent use.
type Library struct {
	index, files string
	quota        int64

	mu      sync.Mutex
	entries []Entry // oldest first
	used    int64   // by stored videos
	sums    map[string][]byte
}

// Open reads the index in a state folder. Videos go to files, or beside the index if that is empty.
// quota limits the bytes of stored videos, unless it is zero.
func Open(state, files string, quota int64) (*Library, error) {
	l := &Library{index: filepath.Join(state, "recordings"), quota: quota, sums: map[string][]byte{}}
	var err error
	l.files, err = filepath.Abs(cmp.Or(files, l.index))
	if err != nil {
		return nil, err
	}
	if files != "" {
		if err := checkWritable(l.files); err != nil {
			return nil, fmt.Errorf("cannot record in %s (%w); choose another folder with --record", files, err)
		}
	}
	done := make(chan struct{})
	close(done)
	names, _ := os.ReadDir(l.index) // there is none before the first recording
	for _, name := range names {
		id, isEntry := strings.CutSuffix(name.Name(), ".json")
		if !isEntry {
			continue
		}
		entry := Entry{Done: done}
		data, err := os.ReadFile(filepath.Join(l.index, name.Name()))
		if err == nil && json.Unmarshal(data, &entry) == nil && entry.Version == indexVersion && entry.ID == id {
			l.entries = append(l.entries, entry)
		}
	}
	slices.SortFunc(l.entries, func(a, b Entry) int { return a.Number - b.Number })
	return l, nil
}

// checkWritable lets a full disk pass, so that a node that filled it can start again.
func checkWritable(dir string) error {
	err := os.MkdirAll(dir, 0o700)
	if err == nil {
		var probe *os.File
		probe, err = os.CreateTemp(dir, ".probe")
		if err == nil {
			err = errors.Join(probe.Close(), os.Remove(probe.Name()))
		}
	}
	if pathErr := new(fs.PathError); IsDiskFull(err) {
		return nil
	} else if errors.As(err, &pathErr) {
		return pathErr.Err
	}
	return err
}

// List returns the recordings whose files are still there, oldest first.
func (l *Library) List() []Entry {
	l.mu.Lock()
	all := slices.Clone(l.entries)
	l.mu.Unlock()
	var present []Entry
	for _, e := range all {
		if l.locate(&e) {
			present = append(present, e)
		}
	}
	return present
}

// Find returns one recording, if its file is still there.
func (l *Library) Find(id string) (Entry, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.entries {
		if e.ID == id {
			found := l.locate(&e)
			return e, found
		}
	}
	return Entry{}, false
}

// locate finds an entry's file where it was written, or failing that in the present folder, in case
// that has been moved or mounted elsewhere. It fills in the size.
func (l *Library) locate(e *Entry) bool {
	for _, path := range []string{e.File, filepath.Join(l.files, e.ID+".mp4")} {
		if info, err := os.Stat(path); err == nil {
			e.File, e.Bytes = path, info.Size()
			return true
		}
	}
	return false
}

// Checksum returns the SHA-256 of a complete recording's video or track.
func (l *Library) Checksum(path string) ([]byte, error) {
	l.mu.Lock()
	sum := l.sums[path]
	l.mu.Unlock()
	if sum != nil {
		return sum, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sums[path] = hash.Sum(nil)
	return l.sums[path], nil
}
