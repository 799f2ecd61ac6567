// Package rtpdemux reads a camera's RTP streams as one container.
//
// Package rtpin depacketises the video, and says why. AAC goes through gortsplib's depacketisers. KLV does
// not: gortsplib v5.6.4's rtpklv gathers a unit with no limit on its size, and after a loss it also drops
// the next packet, although that is usually a whole unit. gortsplib has no way to tell the codec of RTP
// that comes with no SDP.
package rtpdemux

import (
	"errors"
	"time"

	"github.com/pion/rtp"

	"sidecast/internal/codec"
	"sidecast/internal/lend"
	"sidecast/internal/rtpin"
	"sidecast/media/source/internal/demux"
)

const (
	// A sender's account of where its sound belongs is followed if it differs by more than
	// minCorrection, and by less than maxCorrection, from the present one.
	minCorrection = 10 * time.Millisecond
	maxCorrection = 4 * time.Second
)

// Arrival is a packet, or else a report that ties a track's timestamps to the sender's clock.
type Arrival struct {
	Track  int
	At     time.Time
	Packet *rtp.Packet
	Report Report
	// Reliable says that the packet came over TCP.
	Reliable bool
	// Held makes the arrival a notice that the packet with this Number has come, and waits to be put in order.
	Held   bool
	Number uint16
	// Format, if set, makes the arrival a notice of one more track.
	Format *Format
}

// Report says which timestamp goes with a time on a clock that the sender's tracks share. Reports
// from an RTP-Info header, which are Initial, are on another clock than those from RTCP.
type Report struct {
	Timestamp uint32
	Time      time.Duration
	Initial   bool
}

// Next waits for an arrival. Each track's packets come in order. It may return demux.ErrIdle. A packet
// of video or MPEG-TS is valid until the next call.
type Next func() (Arrival, error)

type track struct {
	Format
	clock     rtpin.Clock
	numbering numbering
	moved     bool      // its shift has changed since its last frame
	first     time.Time // when its first packet came
	shift     time.Duration
	report    *Report
	started   bool
}

// Reader yields the frames of a session.
type Reader struct {
	// Warn, if set, is told of lost sound.
	Warn demux.Warn

	next   Next
	tracks []*track
	video  *rtpin.Video
	queue  demux.Queue
	err    error // due after the queue

	counter counter
	number  uint16 // the video's packets are numbered afresh, with a gap only where there was a loss
	gap     demux.Gap
	gapFor  int // how many more pictures that concerns

	lastPTS  time.Duration
	lastAt   time.Time
	stuckFor time.Duration
}

// NewReader reads tracks of the given formats, of which the first is the video.
func NewReader(formats []Format, next Next) *Reader {
	r := &Reader{next: next, video: rtpin.NewVideo(formats[0].Track.Codec, formats[0].Sets), lastPTS: -1}
	for _, f := range formats {
		r.add(f)
	}
	return r
}

func (r *Reader) add(f Format) {
	t := &track{Format: f, clock: rtpin.Clock{Rate: f.Rate}, numbering: numbering{shared: &r.counter}}
	r.tracks = append(r.tracks, t)
}

// awaitSound reads a little way ahead, so that sound which nothing announces is among the first tracks.
func (r *Reader) awaitSound() {
	const maxArrivals = 4096
	for n, start := 0, time.Now(); n < maxArrivals && r.err == nil && len(r.tracks) == 1; n++ {
		if paused := r.step(); paused || time.Since(start) > soundWait {
			return
		}
	}
}

// Info implements demux.Reader.
func (r *Reader) Info() demux.Info {
	info := demux.Info{Timing: demux.PresentationOnly, Sets: r.tracks[0].Sets}
	for _, t := range r.tracks {
		info.Tracks = append(info.Tracks, t.Track)
	}
	return info
}

// UseArena implements lend.ArenaUser.
func (r *Reader) UseArena(a *lend.Arena) { r.video.Arena = a }

func (r *Reader) Read() (demux.Packet, error) {
	for len(r.queue) == 0 {
		if r.err != nil {
			return demux.Packet{}, r.err
		}
		r.step()
	}
	return r.queue.Pop(), nil
}

func (r *Reader) step() (paused bool) {
	switch a, err := r.next(); {
	case errors.Is(err, demux.ErrIdle):
		r.pictures(r.video.Pause(), r.lastAt)
		return true
	case err != nil:
		r.err = err
	case a.Format != nil:
		r.add(*a.Format)
		r.queue = append(r.queue, demux.Packet{Tracks: r.Info().Tracks})
	case a.Held:
		r.counter.note(a.Number, &r.tracks[a.Track].numbering)
	case a.Packet == nil:
		r.tracks[a.Track].report = new(a.Report) // a copy, so that the arrival stays off the heap
	default:
		r.packet(a)
	}
	return false
}

func (r *Reader) packet(a Arrival) {
	t := r.tracks[a.Track]
	pts := t.clock.Advance(a.Packet.Timestamp)
	if t.first.IsZero() {
		t.first = a.At
	}
	t.numbering.reliable = a.Reliable
	if a.Track == 0 {
		r.renumber(a)
		r.pictures(r.video.Push(a.Packet, pts), a.At)
		return
	}
	if _, lost := t.numbering.judge(a.Packet, false); lost && t.numbering.run == tidyFrames && r.Warn != nil {
		r.Warn("some " + string(t.Track.Codec) + " is left out, because " + missingPackets)
	}
	frames := t.Frames(a.Packet)
	if r.tracks[0].first.IsZero() {
		return
	}
	pts += r.align(t)
	for _, frame := range frames {
		p := demux.Side(a.Track, pts, frame)
		p.Realigned, t.moved = t.moved, false
		r.queue = append(r.queue, p)
		pts += codec.SoundDuration(t.Track, frame)
	}
}

// renumber leaves a gap before a video packet only for a loss. Where in doubt, the next picture's header decides.
func (r *Reader) renumber(a Arrival) {
	gap, lost := r.tracks[0].numbering.judge(a.Packet, r.video.BetweenPictures())
	switch {
	case lost:
		r.number++
	case gap != demux.NoGap && r.video.BetweenPictures():
		r.pictures(r.video.Pause(), a.At)
		r.gap, r.gapFor = gap, 1
	case gap != demux.NoGap: // it may be in this picture or before the next
		r.gap, r.gapFor = gap, 2
	}
	r.number++
	a.Packet.SequenceNumber = r.number
}

// align returns what puts a track's times on the video's timeline: the sender's word where there is
// one, and until then the times of arrival.
func (r *Reader) align(t *track) time.Duration {
	video := r.tracks[0]
	byArrival := t.first.Sub(video.first)
	if !t.started {
		t.shift, t.started = byArrival, true
	}
	if t.report != nil && video.report != nil && t.report.Initial == video.report.Initial {
		told := video.clock.At(video.report.Timestamp) + t.report.Time - video.report.Time - t.clock.At(t.report.Timestamp)
		if change := (told - t.shift).Abs(); change > minCorrection && change < maxCorrection {
			t.shift, t.moved = told, true
		}
	}
	return t.shift + r.stuckFor
}

func (r *Reader) pictures(pictures []rtpin.Picture, at time.Time) {
	for _, picture := range pictures {
		p := demux.Picture(picture.AccessUnit)
		p.Lost, p.Cause = picture.Lost, missingPackets
		if !p.Lost {
			if r.gapFor > 0 {
				p.Gap, r.gapFor = r.gap, r.gapFor-1
			}
			if p.PTS == r.lastPTS { // a sender with no clock: time the pictures by their arrival
				r.stuckFor += at.Sub(r.lastAt)
			}
			r.lastPTS, r.lastAt = p.PTS, at
			p.PTS += r.stuckFor
		}
		r.queue = append(r.queue, p)
	}
}
