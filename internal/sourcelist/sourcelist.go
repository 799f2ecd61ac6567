// Package sourcelist reads the entries of a node's source setting.
package sourcelist

import (
	"fmt"
	"slices"
	"strings"

	"sidecast/internal/team"
)

// DefaultName is that of a video whose entry gives none.
const DefaultName = "cam"

// Video is a name and the URIs of its renditions.
type Video struct {
	Name string
	URIs []string
}

// Cut splits NAME=URI. An equals sign that follows the start of a URL or a path is part of the URI.
func Cut(entry string) (name, uri string) {
	name, uri, named := strings.Cut(entry, "=")
	if !named || strings.ContainsAny(name, `:/\@`) {
		return DefaultName, entry
	}
	return name, uri
}

// Parse gathers entries by name, in the order in which the names first come. No error quotes a URI, which
// may hold a password.
func Parse(entries []string) (videos []Video, _ error) {
	for i, entry := range entries {
		name, uri := Cut(entry)
		if uri == "" {
			return nil, fmt.Errorf("source %d has no URI; write it as NAME=URI, such as cam=clip.mp4", i+1)
		}
		if err := team.CheckName("video", name); err != nil {
			return nil, err
		}
		at := slices.IndexFunc(videos, func(v Video) bool { return v.Name == name })
		switch {
		case at < 0:
			videos = append(videos, Video{name, []string{uri}})
		case slices.Contains(videos[at].URIs, uri):
			return nil, fmt.Errorf("source %d repeats an earlier one of %s; remove it, or name another rendition", i+1, name)
		default:
			videos[at].URIs = append(videos[at].URIs, uri)
		}
	}
	return videos, nil
}
