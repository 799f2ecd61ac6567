package recordings

import (
	"regexp"
	"strings"

	"sidecast/agent/internal/fault"
	"sidecast/signalling/monp"
)

// URL names a recording anywhere in the team.
type URL struct{ Recorder, ID string }

var urlPattern = regexp.MustCompile(`^sidecast://([a-z0-9][a-z0-9._-]{0,31})/([0-9][a-z0-9._-]{0,119})\.mp4$`)

// ParseURL reads a URL from a user or a peer. Its ID is safe as a file name.
func ParseURL(text string) (URL, error) {
	parts := urlPattern.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return URL{}, fault.Refuse(monp.UnknownRecording, "%.80q is not a recording's URL", text).
			WithRemedy(`copy one from "sidecast recordings"`)
	}
	return URL{parts[1], parts[2]}, nil
}

func (u URL) String() string { return "sidecast://" + u.Recorder + "/" + u.ID + ".mp4" }

func (u URL) unknown() error {
	return fault.Refuse(monp.UnknownRecording, "%s has no such recording", u.Recorder).
		WithRemedy(`list them with "sidecast recordings"`)
}
