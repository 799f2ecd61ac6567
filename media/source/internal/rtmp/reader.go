package rtmp

import (
	"io"
	"slices"
	"time"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/mp4"
)

const (
	// soundWait is how much picture is held while sound that may come has not.
	soundWait = 500 * time.Millisecond
	// The start of a stream is searched this far for its tracks.
	maxProbeTags  = 1024
	maxProbeBytes = 16 << 20
)

// Reader turns a publisher's tags into packets.
type Reader struct {
	next  func() (tag, error)
	warn  demux.Warn
	ahead []tag // read in the search for tracks
	info  demux.Info

	lengthBytes int
	sets        [][]byte      // from a sequence start, for the next picture
	tracks      []media.Track // the latest
	skipping    bool          // the sound is of a kind that is not carried
}

// newReader reads until the tracks are known. If they cannot be carried, the reader is still good for FLV.
func newReader(next func() (tag, error), warn demux.Warn) (*Reader, error) {
	r := &Reader{next: next, warn: warn, lengthBytes: 4}
	found, err := r.probe()
	if err != nil {
		return r, err
	}
	r.info.Timing = demux.Broadcast
	r.info.Tracks, _, err = demux.Choose(found, warn)
	r.tracks, r.skipping = r.info.Tracks, len(found) > len(r.info.Tracks)
	return r, err
}

func (r *Reader) probe() (found []demux.Candidate, _ error) {
	var video, sound bool
	var first time.Duration
	mayHaveSound := true
	for size := 0; len(r.ahead) < maxProbeTags && size < maxProbeBytes; {
		t, err := r.next()
		if err != nil && video {
			r.next = func() (tag, error) { return tag{}, err }
			break
		} else if err != nil {
			return nil, err
		}
		r.ahead, size = append(r.ahead, t), size+len(t.body)
		switch t.kind {
		case scriptTag:
			if announced, isMetadata := announcesSound(t.body); isMetadata {
				mayHaveSound = announced
			}
		case audioTag:
			c := parseSound(t.body)
			if !sound && c.packetType <= codedFrames && (c.Track.Codec == "" || c.Track.SampleRate > 0) {
				found, sound = append(found, c.Candidate), true
			}
		case videoTag:
			c := parseVideo(t.body)
			if c.packetType != codedFrames {
				continue
			} else if !video {
				found, video, first = append(found, c.Candidate), true, t.at
			}
			if sound || !mayHaveSound || (t.at-first).Abs() >= soundWait {
				return found, nil
			}
		}
	}
	return found, nil
}

func (r *Reader) tag() (tag, error) {
	if len(r.ahead) == 0 {
		return r.next()
	}
	t := r.ahead[0]
	r.ahead[0], r.ahead = tag{}, r.ahead[1:]
	return t, nil
}

// Info implements demux.Reader.
func (r *Reader) Info() demux.Info { return r.info }

func (r *Reader) Read() (demux.Packet, error) {
	for {
		t, err := r.tag()
		if err != nil {
			return demux.Packet{}, err
		}
		switch t.kind {
		case audioTag:
			if p, ok := r.sound(t.at, parseSound(t.body)); ok {
				return p, nil
			}
		case videoTag:
			switch c := parseVideo(t.body); {
			case c.packetType > codedFrames:
			case c.Track.Codec != r.info.Tracks[0].Codec:
				return demux.Packet{}, demux.ErrChanged
			case c.packetType == codedFrames:
				return r.picture(t.at, c), nil
			case len(c.payload) > 0:
				r.sets, r.lengthBytes = mp4.DecoderConfiguration(c.Track.Codec, c.payload)
			}
		}
	}
}

// sound returns a frame of the sound, or notice that it has begun or changed.
func (r *Reader) sound(at time.Duration, c content) (_ demux.Packet, ok bool) {
	switch {
	case c.packetType > codedFrames:
	case c.Track.Codec == "":
		if !r.skipping {
			_, _, _ = demux.Choose([]demux.Candidate{{Track: r.tracks[0]}, c.Candidate}, r.warn) // for its warning
		}
		r.skipping = true
	case c.Track.SampleRate > 0 && demux.Place(r.tracks, c.Track) < 0:
		r.tracks, r.skipping = []media.Track{r.tracks[0], c.Track}, false
		return demux.Packet{Tracks: r.tracks}, true
	case c.packetType == sequenceStart:
		r.skipping = false
	case !r.skipping && len(r.tracks) > 1 && c.Track.Codec == r.tracks[1].Codec:
		return demux.Side(1, at, c.payload), true
	}
	return demux.Packet{}, false
}

// picture cuts a sample into its NAL units, each of which follows its length.
func (r *Reader) picture(at time.Duration, c content) demux.Packet {
	p := demux.Packet{Frame: media.Frame{DTS: at, PTS: at + c.delay, Units: r.sets}}
	r.sets = nil
	for data := c.payload; len(data) > r.lengthBytes; {
		var size uint64
		for _, b := range data[:r.lengthBytes] {
			size = size<<8 | uint64(b)
		}
		data = data[r.lengthBytes:]
		if size > uint64(len(data)) {
			p.Lost, p.Cause = true, "the publisher sent a picture that is cut short"
			break
		} else if size > 0 {
			p.Units = append(p.Units, slices.Clip(data[:size]))
		}
		data = data[size:]
	}
	return p
}

// FLV returns the whole stream as a file, for ffmpeg. It is used in place of Read.
func (r *Reader) FLV() io.Reader { return &flvFile{r, []byte(flvHeader)} }

type flvFile struct {
	from *Reader
	rest []byte
}

func (f *flvFile) Read(p []byte) (int, error) {
	for len(f.rest) == 0 {
		t, err := f.from.tag()
		if err != nil {
			return 0, err
		} else if t.kind != scriptTag {
			f.rest = t.flv()
		}
	}
	n := copy(p, f.rest)
	f.rest = f.rest[n:]
	return n, nil
}
