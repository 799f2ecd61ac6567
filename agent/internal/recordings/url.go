package recordings

import (
	"regexp"
	"strings"

	"sidecast/agent/internal/fault"
	"sidecast/signalling/monp"
)

// URL names a recording anywhere in the team, or its track.
type URL struct {
	Recorder, ID string
	Track        bool
}

var urlPattern = regexp.MustCompile(`^sidecast://([a-z0-9][a-z0-9._-]{0,31})/([0-9][a-z0-9._-]{0,119})\.(mp4|gpx)$`)

// ParseURL reads the URL of a video from a user or a peer.
func ParseURL(text string) (URL, error) {
	url, err := ParseFileURL(text)
	if url.Track {
		return URL{}, fault.Refuse(monp.UnknownRecording, "that URL is of a recording's track, which has no video").
			WithRemedy(`copy it with "sidecast fetch URL"`)
	}
	return url, err
}

// ParseFileURL reads the URL of a video or of a track. Its ID is safe as a file name.
func ParseFileURL(text string) (URL, error) {
	parts := urlPattern.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return URL{}, fault.Refuse(monp.UnknownRecording, "%.80q is not a recording's URL", text).
			WithRemedy(`copy one from "sidecast recordings"`)
	}
	return URL{parts[1], parts[2], parts[3] == "gpx"}, nil
}

func (u URL) String() string {
	extension := ".mp4"
	if u.Track {
		extension = ".gpx"
	}
	return "sidecast://" + u.Recorder + "/" + u.ID + extension
}

func (u URL) unknown() error {
	if u.Track {
		return fault.Refuse(monp.UnknownRecording, "%s has no such track for this node", u.Recorder).
			WithRemedy(`list them with "sidecast recordings"`)
	}
	return fault.Refuse(monp.UnknownRecording, "%s has no such recording", u.Recorder).
		WithRemedy(`list them with "sidecast recordings"`)
}
