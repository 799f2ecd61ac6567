package library

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"time"

	"sidecast/internal/atomicfile"
	"sidecast/internal/remedy"
	"sidecast/internal/team"
)

// ErrQuota is returned for a write that would take the stored videos past their quota.
var ErrQuota = remedy.New("the recorder's quota is used up", "move recordings away, or raise --quota")

// IsDiskFull reports whether an error means that there is no room on the disk.
func IsDiskFull(err error) bool {
	const windowsDiskFull, windowsHandleDiskFull = syscall.Errno(112), syscall.Errno(39)
	if runtime.GOOS == "windows" {
		return errors.Is(err, windowsDiskFull) || errors.Is(err, windowsHandleDiskFull)
	}
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG)
}

// Writer is a recording in progress.
type Writer struct {
	Entry
	library *Library
	file    *os.File
	written int64
	done    chan struct{}
}

// Create begins a recording. Its name starts with the date, for people, but is unique whatever the
// clock says, and holds nothing from a peer that is not a valid name.
func (l *Library) Create(e Entry) (*Writer, error) {
	if e.Stored && !l.recount() {
		return nil, ErrQuota
	}
	if err := errors.Join(os.MkdirAll(l.index, 0o700), os.MkdirAll(l.files, 0o700)); err != nil {
		return nil, err
	}
	if team.CheckName("video", e.Video) != nil {
		e.Video = "video"
	}
	if team.CheckName("member", e.Origin) != nil {
		e.Origin = ""
	}
	w := &Writer{library: l, done: make(chan struct{})}
	stem := fmt.Sprintf("%s-%s-%s", time.Now().UTC().Format("20060102-150405"), cmp.Or(e.Origin, e.Owner), e.Video)
	for try := 1; w.file == nil; try++ {
		e.ID = stem
		if try > 1 {
			e.ID = fmt.Sprintf("%s-%d", stem, try)
		}
		if _, err := os.Stat(l.indexPath(e.ID)); err == nil {
			continue
		}
		e.File = filepath.Join(l.files, e.ID+".mp4")
		var err error
		w.file, err = os.OpenFile(e.File, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
	}
	l.mu.Lock()
	e.Version, e.Done, e.Number = indexVersion, w.done, 1
	if len(l.entries) > 0 {
		e.Number += l.entries[len(l.entries)-1].Number
	}
	l.entries, w.Entry = append(l.entries, e), e
	l.mu.Unlock()
	data, err := json.MarshalIndent(e, "", "  ")
	if err == nil {
		err = atomicfile.Replace(l.indexPath(e.ID), append(data, '\n'))
	}
	if err != nil {
		_ = w.Close()
		return nil, err
	}
	return w, nil
}

func (l *Library) indexPath(id string) string { return filepath.Join(l.index, id+".json") }

// recount notices files that were moved away, and reports whether the quota has room.
func (l *Library) recount() bool {
	var used int64
	for _, e := range l.List() {
		if e.Stored {
			used += e.Bytes
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.used = used
	return l.quota == 0 || used < l.quota
}

func (l *Library) reserve(bytes int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.quota > 0 && l.used+int64(bytes) > l.quota {
		return false
	}
	l.used += int64(bytes)
	return true
}

// Write adds to the recording, all of data or none if the quota has no room for it.
func (w *Writer) Write(data []byte) (int, error) {
	if w.Stored && !w.library.reserve(len(data)) {
		return 0, ErrQuota
	}
	n, err := w.file.Write(data)
	w.written += int64(n)
	return n, err
}

// WriteAt replaces bytes that have been written.
func (w *Writer) WriteAt(data []byte, offset int64) (int, error) { return w.file.WriteAt(data, offset) }

// Sync makes what has been written survive a power cut.
func (w *Writer) Sync() error { return w.file.Sync() }

// Empty reports whether nothing has been written.
func (w *Writer) Empty() bool { return w.written == 0 }

// Close completes the recording. One that never got a byte leaves nothing behind.
func (w *Writer) Close() error {
	defer close(w.done)
	err := w.file.Close()
	if w.Empty() {
		l := w.library
		_, _, _ = os.Remove(w.File), os.Remove(w.TrackFile()), os.Remove(l.indexPath(w.ID))
		l.mu.Lock()
		defer l.mu.Unlock()
		l.entries = slices.DeleteFunc(l.entries, func(e Entry) bool { return e.Number == w.Number })
	}
	return err
}
