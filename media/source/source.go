// Package source plays files, cameras and programs as streams.
package source

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/inlet"
)

// Source is a video that a node offers. Its methods are safe for concurrent use.
type Source struct {
	name   string
	origin origin
}

// origin is where a source's streams come from: a file on demand, a looped file, or a live input.
type origin interface {
	play(ctx context.Context) (media.Stream, error)
	tracks() []media.Track
	close()
}

// Open checks a URI and returns its source. The URI is one of:
//
//	PATH                                  an MP4, MOV, MPEG-TS or Annex B file, or a named pipe
//	loop:PATH                             a file played over and over, like a camera
//	rtsp://USER:PASSWORD@HOST/PATH        a camera; also rtsps://, and with #udp or #sha256=PIN
//	udp://ADDRESS:PORT, rtp://ADDRESS:PORT    where RTP, MPEG-TS or Annex B arrives
//	exec:PROGRAM ARGUMENT...              a program's output, while someone watches
//	/dev/videoN                           a Video4Linux camera, through ffmpeg
//	stdin:                                standard input; also written as a lone hyphen
//
// A file is examined now, so one that is missing or cannot be played fails here. A camera that is
// not there yet is no error.
func Open(uri string, log zerolog.Logger) (*Source, error) {
	s := &Source{name: printable(inlet.Redact(uri))}
	log = log.With().Str("source", s.name).Logger()
	warn := warner(log)
	in, err := liveInput(uri, warn)
	switch {
	case err != nil:
		return nil, explain(s.name, err)
	case in != nil:
		s.origin = newLive(s.name, in, log, warn)
		return s, nil
	}
	path, looped := strings.CutPrefix(uri, "loop:")
	path = strings.TrimPrefix(path, "file://")
	if looped {
		s.origin, err = newLoop(path, warn)
	} else {
		s.origin, err = newOnDemand(path, warn)
	}
	if err != nil {
		return nil, explain(inlet.Redact(path), err)
	}
	return s, nil
}

// Play returns a new stream, which the caller must close. A file plays from its start, in real time
// from the first call of Next, and ends with io.EOF. A live source starts at its latest entry point.
// The context bounds only the wait for the tracks to be known.
func (s *Source) Play(ctx context.Context) (media.Stream, error) {
	return s.origin.play(ctx)
}

// Tracks returns the source's tracks, or nil while they are unknown. It never blocks.
func (s *Source) Tracks() []media.Track { return s.origin.tracks() }

// Live reports whether all its streams show the same moment. A file on demand is not live.
func (s *Source) Live() bool {
	_, file := s.origin.(*onDemand)
	return !file
}

// String returns the URI without its secrets.
func (s *Source) String() string { return s.name }

// Close stops a live source and ends its streams.
func (s *Source) Close() { s.origin.close() }

const (
	// quietTime is how long a warning is not repeated.
	quietTime = 10 * time.Minute
	// maxWarnings is how many different warnings a source gives in that time.
	maxWarnings = 32
)

func warner(log zerolog.Logger) demux.Warn {
	var mu sync.Mutex
	var since time.Time
	said := map[string]bool{}
	return func(message string) {
		mu.Lock()
		defer mu.Unlock()
		if time.Since(since) > quietTime {
			since = time.Now()
			clear(said)
		}
		if !said[message] && len(said) < maxWarnings {
			said[message] = true
			log.Warn().Msg(printable(message))
		}
	}
}
