package agent

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"sidecast/agent/control"
	"sidecast/discovery"
	"sidecast/internal/team"
	"sidecast/media"
	"sidecast/media/source"
	"sidecast/signalling/monp"
)

// player is where a video comes from. Its methods are safe for concurrent use.
type player interface {
	Play(ctx context.Context) (media.Stream, error)
	// Tracks returns nil while they are unknown.
	Tracks() []media.Track
}

// video is a source under the name by which peers ask for it.
type video struct {
	name string
	player
}

func (n *Node) openVideos() error {
	for _, entry := range n.config.Sources {
		name, uri, _ := strings.Cut(entry, "=")
		opened, err := source.Open(uri, n.log.With().Str("video", name).Logger())
		if err != nil {
			return fmt.Errorf("video %s: %w", name, err)
		}
		n.onClose(opened.Close)
		n.videos = append(n.videos, &video{name, opened})
	}
	return nil
}

// offerVideo adds a video to a running node, until withdraw is called.
func (n *Node) offerVideo(name string, p player) (withdraw func(), err error) {
	return attempt(n, func() (func(), error) {
		switch err := team.CheckName("video", name); {
		case err != nil:
			return nil, invalid("%v", err)
		case n.video(name) != nil:
			return nil, refusal(monp.Busy, "there is already a video called %s; choose another name", name)
		case len(n.videos) >= discovery.MaxVideos:
			return nil, refusal(monp.Busy, "the node has reached its limit of %d videos; stop one first", discovery.MaxVideos)
		}
		offered := &video{name, p}
		n.videos = append(n.videos, offered)
		n.membershipChanged("the video " + name + " is on offer")
		return func() {
			n.run(func() {
				n.videos = slices.DeleteFunc(n.videos, func(v *video) bool { return v == offered })
				n.membershipChanged("the video " + name + " is no longer on offer")
			})
		}, nil
	})
}

// video returns the video of a name, or for no name the first, or nil.
func (n *Node) video(name string) *video {
	if i := slices.IndexFunc(n.videos, func(v *video) bool { return name == "" || v.name == name }); i >= 0 {
		return n.videos[i]
	}
	return nil
}

// needVideo is video with a refusal that suits this node's user and a peer's alike.
func (n *Node) needVideo(name string) (*video, error) {
	if v := n.video(name); v != nil {
		return v, nil
	}
	if len(n.videos) == 0 {
		return nil, refusal(monp.UnknownVideo, "%s has no video; start it with --source NAME=URI", n.credential.Name)
	}
	var have []string
	for _, v := range n.videos {
		have = append(have, v.name)
	}
	return nil, refusal(monp.UnknownVideo, "%s has no video %.40q; choose with --video from: %s", n.credential.Name, name, list(have))
}

func (n *Node) offeredVideos() []discovery.Video {
	var offered []discovery.Video
	for _, v := range n.videos {
		entry := discovery.Video{Name: v.name}
		if tracks := v.Tracks(); len(tracks) > 0 {
			entry.Codec, entry.Width, entry.Height = string(tracks[0].Codec), tracks[0].Width, tracks[0].Height
		}
		offered = append(offered, entry)
	}
	return offered
}

func videoViews(videos []discovery.Video) []control.Video {
	views := []control.Video{}
	for _, v := range videos {
		views = append(views, control.Video(v))
	}
	return views
}
