// Package source plays files, cameras and programs as streams.
package source

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/encode"
	"sidecast/media/source/internal/gauge"
	"sidecast/media/source/internal/inlet"
)

// Source is a video that a node offers. Its methods are safe for concurrent use.
type Source struct {
	name   string
	origin origin
}

// origin is where a source's streams come from.
type origin interface {
	play(ctx context.Context) (media.Stream, error)
	tracks() []media.Track
	isLive() bool
	close()
}

// encoding is the origin that one URI names: a file on demand, a looped file, or a live input.
type encoding interface {
	origin
	// measure is called once, before any play, if reading will be.
	measure() error
	reading() gauge.Reading
	// expected reports whether play is likely to return soon.
	expected() bool
}

// maxRenditions is the number of encodings that one video may have.
const maxRenditions = 8

// Options describe a source.
type Options struct {
	// URIs are those of the video's renditions, in any order. Each is as for Open.
	URIs []string
	// Encoder is ffmpeg's name for the encoder that encode: uses. The default is the best that works.
	Encoder string
	// Log takes warnings. The zero value discards them.
	Log zerolog.Logger
}

// Open checks a URI and returns its source. The URI is one of:
//
//	PATH                                  an MP4, MOV, MPEG-TS or Annex B file, or a named pipe
//	loop:PATH                             a file played over and over, like a camera
//	rtsp://USER:PASSWORD@HOST/PATH        a camera; also rtsps://, and with #udp or #sha256=PIN
//	onvif://USER:PASSWORD@HOST            a camera whose profiles are renditions; also with #profile=NAME
//	rtmp://ADDRESS:PORT/APP/KEY           where a publisher with this key connects
//	srt://HOST:PORT?mode=listener&passphrase=...    a sender to call, or with that mode where one calls
//	udp://ADDRESS:PORT, rtp://ADDRESS:PORT    where RTP, MPEG-TS or Annex B arrives
//	exec:PROGRAM ARGUMENT...              a program's output, while someone watches
//	encode:URI                            any of these or an http:// URL, through ffmpeg at the link's bitrate
//	/dev/videoN                           a Video4Linux camera, likewise
//	stdin:                                standard input; also written as a lone hyphen
//
// A file is examined now, so one that is missing or cannot be played fails here. A camera that is
// not there yet is no error.
func Open(uri string, log zerolog.Logger) (*Source, error) {
	return New(Options{URIs: []string{uri}, Log: log})
}

// New is Open for a video that may have several renditions. A node sends the best that its link carries, and
// any other reader gets the best that works. Either all are live or none is, and files must have one codec.
func New(options Options) (_ *Source, err error) {
	if n := len(options.URIs); n == 0 || n > maxRenditions {
		return nil, fmt.Errorf("a video has from 1 to %d renditions, not %d", maxRenditions, n)
	}
	var members []member
	defer func() {
		for i := 0; err != nil && i < len(members); i++ {
			members[i].close()
		}
	}()
	var names []string
	o := opener{looped: new(loop)}
	o.findEncoders = sync.OnceValues(func() (*encode.Encoders, error) { return encode.Find(options.Encoder) })
	for _, uri := range options.URIs {
		o.name = printable(inlet.Redact(uri))
		o.log = options.Log.With().Str("source", o.name).Logger()
		o.warn = warner(o.log)
		opened, err := o.openAll(uri)
		if err != nil {
			return nil, err
		}
		members, names = append(members, opened...), append(names, o.name)
	}
	s := &Source{name: strings.Join(names, " and "), origin: members[0].encoding}
	if len(members) > 1 {
		s.origin, err = newRenditions(members, warner(options.Log))
	}
	if err != nil {
		return nil, err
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
func (s *Source) Live() bool { return s.origin.isLive() }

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
