// Package recordings gives out recorded videos. Local holds this node's own and says who may have them,
// and Remote lists and fetches those of the recorders in range. Package library keeps the files.
package recordings

import (
	"cmp"
	"context"
	"io"
	"os"
	"slices"
	"strings"

	"sidecast/agent/control"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/library"
	"sidecast/internal/team"
	"sidecast/media"
	"sidecast/media/source"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// File is a complete recording, open for reading. It must be closed.
type File struct {
	io.ReadSeekCloser
	SHA256 []byte
}

// Local is this node's recordings. It is safe for concurrent use.
type Local struct {
	Library *library.Library
	// Node is this node's name.
	Node string
	// Recorder lets members have the videos that were stored here, and those that this node sent to them.
	Recorder bool
}

// List returns them all, for the node's own user.
func (l *Local) List() []control.Recording {
	views := []control.Recording{}
	for _, entry := range l.Library.List() {
		view := l.listing(entry, entry.HasTrack()).view()
		view.File = entry.File
		views = append(views, view)
	}
	return views
}

// Open opens one for the node's own user.
func (l *Local) Open(url URL) (File, error) {
	entry, found := l.Library.Find(url.ID)
	if !found || url.Track && !entry.HasTrack() {
		return File{}, url.unknown()
	}
	file, sum, err := l.openComplete(entry, url.Track)
	if err != nil {
		return File{}, err
	}
	return File{file, sum}, nil
}

// Admit returns the recording that a peer asks for, if the peer may have it.
func (l *Local) Admit(asker signalling.Party, text string) (library.Entry, error) {
	url, err := ParseURL(text)
	if err != nil {
		return library.Entry{}, err
	}
	return l.admit(asker, url)
}

func (l *Local) admit(asker signalling.Party, url URL) (library.Entry, error) {
	entry, found := l.Library.Find(url.ID)
	switch {
	case !found || !l.offers(entry):
		return library.Entry{}, url.unknown()
	case !entitled(asker, entry):
		return library.Entry{}, fault.Refuse(monp.NotAuthorised, "%s is not entitled to that recording", asker.ID.Name()).
			WithRemedy("it takes the pull right, and being its owner, its recipient or in its group")
	case url.Track && !mayTrack(asker, entry):
		return library.Entry{}, url.unknown()
	}
	return entry, nil
}

// Opener returns the way to play a recording that has been admitted, even one that is still growing.
func (l *Local) Opener(text string) (func(context.Context) (media.Stream, error), error) {
	url, err := ParseURL(text)
	if err != nil {
		return nil, err
	}
	entry, found := l.Library.Find(url.ID)
	if !found {
		return nil, url.unknown()
	}
	return func(context.Context) (media.Stream, error) { return source.Follow(entry.File, entry.Done) }, nil
}

// offers reports whether any member may have a recording. What was merely received here is private.
func (l *Local) offers(e library.Entry) bool { return l.Recorder && (e.Stored || e.Sent) }

// entitled says who may have a recording that is on offer: whoever stored it or was sent it, and the
// members of the group that it was stored for or sent to.
func entitled(asker signalling.Party, e library.Entry) bool {
	name := asker.ID.Name()
	inGroup := slices.ContainsFunc(asker.Groups, func(group monp.ID) bool { return group.Name() == e.Group })
	return asker.Rights.Has(team.Pull) && (name == e.Owner || name == e.Recipient || inGroup)
}

// mayTrack reports whether a recording has a track for one who is entitled to its video. Like a live position,
// it is only for the camera's own member and for those in its groups.
func mayTrack(asker signalling.Party, e library.Entry) bool {
	shares := slices.ContainsFunc(asker.Groups, func(g monp.ID) bool { return slices.Contains(e.TrackGroups, g.Name()) })
	return (shares || asker.ID.Name() == cmp.Or(e.Origin, e.Owner)) && e.HasTrack()
}

func (l *Local) openComplete(entry library.Entry, track bool) (_ *os.File, sum []byte, _ error) {
	if entry.Live() {
		return nil, nil, fault.Refuse(monp.Busy, "that video is still being recorded").
			WithRemedy(`watch it with "sidecast pull URL", or fetch it once it is complete`)
	}
	path := entry.File
	if track {
		path = entry.TrackFile()
	}
	sum, err := l.Library.Checksum(path)
	if err != nil {
		return nil, nil, err
	}
	file, err := os.Open(path)
	return file, sum, err
}

func (l *Local) listing(e library.Entry, track bool) listing {
	return listing{
		URL: URL{Recorder: l.Node, ID: e.ID}.String(), Recorder: l.Node, Owner: e.Owner, Group: e.Group,
		Conversation: e.Conversation, Video: e.Video, Bytes: e.Bytes, Live: e.Live(), Track: track,
	}
}

func (l listing) view() control.Recording {
	view := control.Recording{
		URL: l.URL, Recorder: l.Recorder, Owner: l.Owner, Group: l.Group,
		Conversation: l.Conversation, Video: l.Video, Bytes: l.Bytes, Live: l.Live,
	}
	if l.Track {
		view.Track = strings.TrimSuffix(l.URL, ".mp4") + ".gpx"
	}
	return view
}
