package camera

import (
	"fmt"
	"slices"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/sdpunmarshaler"

	"sidecast/media/source/internal/demux"
)

const (
	sessionLines = "v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\n"
	maxMedia     = 32
)

// sanitise rewrites a camera's session description with only the lines that matter, and only the tracks
// that can be read. The library would refuse the whole camera for a fault in any of the rest.
func sanitise(sdp []byte, warn demux.Warn) []byte {
	sections := [][]string{nil}
	for line := range strings.Lines(string(sdp)) {
		line = strings.TrimSpace(line)
		name, _, _ := strings.Cut(line, ":")
		last := len(sections) - 1
		switch {
		case strings.HasPrefix(line, "m="):
			sections = append(sections, []string{line})
		case name == "a=control", name == "a=key-mgmt",
			last > 0 && (name == "a=rtpmap" || name == "a=fmtp" || name == "a=sendonly"):
			sections[last] = append(sections[last], line)
		}
	}
	clean := sessionLines + join(sections[0])
	for _, lines := range sections[1:min(len(sections), maxMedia+1)] {
		if !readable(lines) { // parameter sets in the stream will do instead
			lines = slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, "a=fmtp") })
		}
		if readable(lines) {
			clean += join(lines)
		} else {
			warn(fmt.Sprintf("skipping a track that the camera describes wrongly: %.40q", lines[0]))
		}
	}
	return []byte(clean)
}

func join(lines []string) string { return strings.Join(append(slices.Clip(lines), ""), "\r\n") }

func readable(lines []string) bool {
	parsed, err := sdpunmarshaler.Unmarshal([]byte(sessionLines + join(lines)))
	return err == nil && new(description.Session).Unmarshal2(parsed) == nil
}
