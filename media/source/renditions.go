package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"sidecast/internal/remedy"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/gauge"
	"sidecast/media/source/internal/rendition"
)

// A file's bitrate is the mean of its start, up to these limits.
const (
	surveyTime  = time.Minute
	surveyBytes = 32 << 20
)

// lengthSlack is how much two files of one video may differ in length without a warning.
const lengthSlack = 500 * time.Millisecond

// renditions is a video that has several encodings.
type renditions struct {
	set     rendition.Set
	members []member
}

type member struct {
	encoding
	name string
}

// newRenditions joins encodings, which it then owns, unless it fails.
func newRenditions(members []member, warn demux.Warn) (*renditions, error) {
	r := &renditions{members: members, set: rendition.Set{Live: members[0].isLive(), Warn: warn}}
	var file *member // the last whose tracks are known from the start
	for i, m := range members {
		if m.isLive() != r.set.Live {
			return nil, remedy.New("a file that plays from its start cannot be a rendition of a live video",
				"write it as loop:FILE, or give it a name of its own")
		}
		if err := m.measure(); err != nil {
			return nil, explain(m.name, err)
		}
		if _, isLive := m.encoding.(*live); !isLive && m.tracks() != nil {
			if file != nil && file.tracks()[0].Codec != m.tracks()[0].Codec {
				return nil, remedy.New(fmt.Sprintf("%s is %s and %s is %s, and a call cannot change codec",
					file.name, file.tracks()[0].Codec, m.name, m.tracks()[0].Codec),
					"encode the renditions with one codec, or give each a name of its own")
			}
			if file != nil {
				compareLengths(*file, m, warn)
			}
			file = &m
		}
		r.set.Renditions = append(r.set.Renditions, rendition.Rendition{
			Name: fmt.Sprintf("rendition %d (%s)", i+1, m.name),
			Play: m.play, Read: m.reading, Expected: m.expected,
		})
	}
	return r, nil
}

func compareLengths(a, b member, warn demux.Warn) {
	first, second := a.reading().Length, b.reading().Length
	if min(first, second) > 0 && (first-second).Abs() > lengthSlack {
		warn(fmt.Sprintf("%s lasts %.1f s and %s %.1f s, so for a while only the longer can be sent; "+
			"give renditions one length", a.name, first.Seconds(), b.name, second.Seconds()))
	}
}

func (r *renditions) play(ctx context.Context) (media.Stream, error) { return r.set.Play(ctx) }

func (r *renditions) tracks() []media.Track {
	var offered [][]media.Track
	for _, m := range r.members {
		offered = append(offered, m.tracks())
	}
	return rendition.Tracks(offered)
}

func (r *renditions) isLive() bool { return r.set.Live }

func (r *renditions) close() {
	for _, m := range r.members {
		m.close()
	}
}

// survey is what the start of a file tells.
type survey struct {
	rates [media.MaxTracks]float64
	// lead is the first picture's presentation time. Files are aligned by it.
	lead time.Duration
	// length is the whole file's, or zero if that is beyond the limits.
	length time.Duration
}

// reading describes the file when its decoding time of zero is due at start.
func (s survey) reading(start time.Time) gauge.Reading {
	return gauge.Reading{Rates: s.rates, Length: s.length, Epoch: start.Add(-s.lead)}
}

func surveyFile(path string, warn demux.Warn) (s survey, _ error) {
	f, err := openFile(path, warn)
	if err != nil {
		return s, err
	}
	defer f.Close()
	f.Lend()
	var tally gauge.Tally
	for tally.Length < surveyTime && tally.Bytes[gauge.Video] < surveyBytes {
		frame, err := f.Next()
		if errors.Is(err, io.EOF) {
			s.length = tally.Length
			break
		} else if err != nil {
			return s, err
		}
		if frame.Track == 0 {
			if tally.Length == 0 {
				s.lead = frame.PTS
			}
			tally.Length = frame.DTS + f.Interval()
		}
		tally.Bytes[gauge.KindOf(f.Info().Tracks[frame.Track])] += frame.Size()
	}
	s.rates = tally.Rates()
	return s, nil
}
