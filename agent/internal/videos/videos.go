// Package videos is the list of videos that a node offers: its sources, under the names by which peers
// ask for them.
package videos

import (
	"context"
	"slices"

	"sidecast/agent/internal/fault"
	"sidecast/discovery"
	"sidecast/internal/team"
	"sidecast/media"
	"sidecast/signalling/monp"
)

// Source is where a video comes from. Its methods are safe for concurrent use.
type Source interface {
	Play(ctx context.Context) (media.Stream, error)
	// Tracks returns nil while they are unknown.
	Tracks() []media.Track
}

// Video is a source and its name.
type Video struct {
	Name   string
	Source Source
}

// Live reports whether all who play the video see the same moment. They do unless its source says otherwise.
func (v Video) Live() bool {
	source, says := v.Source.(interface{ Live() bool })
	return !says || source.Live()
}

// List belongs to the event loop. Its first video is the default.
type List struct {
	node   string
	videos []Video
}

// NewList returns an empty list, whose refusals name a node.
func NewList(node string) *List { return &List{node: node} }

// Len is the number of videos.
func (l *List) Len() int { return len(l.videos) }

// All returns the videos as they are now.
func (l *List) All() []Video { return slices.Clone(l.videos) }

// Add puts a video on offer.
func (l *List) Add(name string, source Source) error {
	switch err := team.CheckName("video", name); {
	case err != nil:
		return fault.InvalidWith(err)
	case slices.Contains(l.names(), name):
		return fault.Refuse(monp.Busy, "there is already a video called %s", name).WithRemedy("choose another name")
	case len(l.videos) >= discovery.MaxVideos:
		return fault.Refuse(monp.Busy, "the node has reached its limit of %d videos", discovery.MaxVideos).
			WithRemedy("stop one first")
	}
	l.videos = append(l.videos, Video{name, source})
	return nil
}

// Remove withdraws a video.
func (l *List) Remove(name string) {
	l.videos = slices.DeleteFunc(l.videos, func(v Video) bool { return v.Name == name })
}

// Find returns the video of a name, or for no name the default. Its refusal suits this node's user and
// a peer's alike.
func (l *List) Find(name string) (Video, error) {
	if len(l.videos) == 0 {
		return Video{}, fault.Refuse(monp.UnknownVideo, "%s has no video", l.node).
			WithRemedy("start it with --source NAME=URI")
	}
	for _, v := range l.videos {
		if name == "" || v.Name == team.Fold(name) {
			return v, nil
		}
	}
	return Video{}, fault.Refuse(monp.UnknownVideo, "%s has no video %.40q", l.node, name).
		WithRemedy("choose with --video from: %s", fault.List(l.names()))
}

func (l *List) names() (names []string) {
	for _, v := range l.videos {
		names = append(names, v.Name)
	}
	return names
}

// Offered describes the videos for the node's profile.
func (l *List) Offered() []discovery.Video {
	var offered []discovery.Video
	for _, v := range l.videos {
		entry := discovery.Video{Name: v.Name}
		if tracks := v.Source.Tracks(); len(tracks) > 0 {
			entry.Codec, entry.Width, entry.Height = string(tracks[0].Codec), tracks[0].Width, tracks[0].Height
		}
		offered = append(offered, entry)
	}
	return offered
}
