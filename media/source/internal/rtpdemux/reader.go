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
	clock   rtpin.Clock
	first   time.Time // when its first packet came
	shift   time.Duration
	report  *Report
	started bool
}

// Reader yields the frames of a session.
type Reader struct {
	next   Next
	tracks []*track
	video  *rtpin.Video
	queue  demux.Queue

	lastPTS  time.Duration
	lastAt   time.Time
	stuckFor time.Duration
}

// NewReader reads tracks of the given formats, of which the first is the video.
func NewReader(formats []Format, next Next) *Reader {
	r := &Reader{next: next, video: rtpin.NewVideo(formats[0].Track.Codec, formats[0].sets), lastPTS: -1}
	for _, f := range formats {
		r.tracks = append(r.tracks, &track{Format: f, clock: rtpin.Clock{Rate: f.rate}})
	}
	return r
}

// Info implements demux.Reader.
func (r *Reader) Info() demux.Info {
	info := demux.Info{Timing: demux.PresentationOnly, Sets: r.tracks[0].sets}
	for _, t := range r.tracks {
		info.Tracks = append(info.Tracks, t.Track)
	}
	return info
}

// UseArena implements lend.ArenaUser.
func (r *Reader) UseArena(a *lend.Arena) { r.video.Arena = a }

func (r *Reader) Read() (demux.Packet, error) {
	for len(r.queue) == 0 {
		switch a, err := r.next(); {
		case errors.Is(err, demux.ErrIdle):
			r.pictures(r.video.Pause(), r.lastAt)
		case err != nil:
			return demux.Packet{}, err
		case a.Packet == nil:
			r.tracks[a.Track].report = new(a.Report) // a copy, so that the arrival stays off the heap
		default:
			r.packet(a)
		}
	}
	return r.queue.Pop(), nil
}

func (r *Reader) packet(a Arrival) {
	t := r.tracks[a.Track]
	pts := t.clock.Advance(a.Packet.Timestamp)
	if t.first.IsZero() {
		t.first = a.At
	}
	if a.Track == 0 {
		r.pictures(r.video.Push(a.Packet, pts), a.At)
		return
	}
	frames := t.Frames(a.Packet)
	if r.tracks[0].first.IsZero() {
		return
	}
	pts += r.align(t)
	for _, frame := range frames {
		r.queue = append(r.queue, demux.Side(a.Track, pts, frame))
		pts += codec.SoundDuration(t.Track, frame)
	}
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
			t.shift = told
		}
	}
	return t.shift + r.stuckFor
}

func (r *Reader) pictures(pictures []rtpin.Picture, at time.Time) {
	for _, picture := range pictures {
		p := demux.Picture(picture.AccessUnit)
		p.Lost = picture.Lost
		if !p.Lost {
			if p.PTS == r.lastPTS { // a sender with no clock: time the pictures by their arrival
				r.stuckFor += at.Sub(r.lastAt)
			}
			r.lastPTS, r.lastAt = p.PTS, at
			p.PTS += r.stuckFor
		}
		r.queue = append(r.queue, p)
	}
}

// Payloads is the byte stream that RTP packets carry, such as MPEG-TS.
type Payloads struct {
	Next Next

	gaps rtpin.Gaps
	rest []byte
}

func (p *Payloads) Read(b []byte) (int, error) {
	for len(p.rest) == 0 {
		a, err := p.Next()
		if err != nil {
			return 0, err
		}
		if a.Packet == nil {
			continue
		}
		// MPEG-TS counts only to 16, and would miss some losses. A stray byte makes it notice.
		p.rest = a.Packet.Payload
		if p.gaps.Before(a.Packet) {
			p.rest = append([]byte{0}, p.rest...)
		}
	}
	n := copy(b, p.rest)
	p.rest = p.rest[n:]
	return n, nil
}
