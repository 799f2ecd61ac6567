package library

import (
	"encoding/json"
	"os"
	"slices"
	"strings"

	"sidecast/internal/atomicfile"
)

// TrackFile is where the GPX track of the recording's camera is, if it has one: beside the video.
func (e Entry) TrackFile() string { return strings.TrimSuffix(e.File, ".mp4") + ".gpx" }

// HasTrack reports whether that file has a point.
func (e Entry) HasTrack() bool {
	info, err := os.Stat(e.TrackFile())
	return err == nil && info.Size() > 0
}

// CreateTrack begins the recording's track, which the members of some groups may have. The caller closes the file
// before the recording.
func (w *Writer) CreateTrack(groups []string) (*os.File, error) {
	l, entry := w.library, w.Entry
	entry.TrackGroups = groups
	data, err := json.MarshalIndent(entry, "", "  ")
	if err == nil {
		err = atomicfile.Replace(l.indexPath(w.ID), append(data, '\n'))
	}
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	if i := slices.IndexFunc(l.entries, func(e Entry) bool { return e.ID == w.ID }); i >= 0 {
		l.entries[i] = entry
	}
	l.mu.Unlock()
	return os.OpenFile(w.TrackFile(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
}
