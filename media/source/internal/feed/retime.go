package feed

import (
	"time"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

var corrections = map[correction]string{
	jumped:  "jumped, and the jump is closed up",
	stood:   "stood still, and the time that they missed is put back",
	ranSlow: "run slower than real time, or its link is too slow: they are corrected by arrival",
	ranFast: "run faster than real time: they are corrected by arrival",
}

// retimer keeps a live source's times true to arrival. Picture and sound each have a clock, because a camera that
// miscounts its pictures usually counts its samples rightly.
type retimer struct {
	arrival      func() (now time.Duration, paced bool)
	warn         demux.Warn
	video, sound arrivalClock
}

// picture corrects a picture's times. The clock follows presentation, whose order must survive a change of rate.
func (r *retimer) picture(f *media.Frame, bidirectional bool) {
	if r.arrival == nil {
		return
	}
	delay := f.PTS - f.DTS
	f.PTS = r.advance(&r.video, "picture", f.PTS, bidirectional)
	f.DTS = f.PTS - scale(delay, r.video.past)
}

// side corrects the time of a frame of sound or KLV that comes after the first picture.
func (r *retimer) side(p *demux.Packet, c media.Codec) {
	if r.arrival == nil || !r.video.started {
		return
	}
	if c != media.KLV && r.sound.started && !p.Realigned {
		p.PTS = r.advance(&r.sound, "sound", p.PTS, false)
		return
	}
	// It is stamped by the picture's clock, or by one that needed no correction, or else by one of its own.
	now, _ := r.arrival()
	present := r.video.out + now - r.video.last.at
	skew := func(t time.Duration) time.Duration { return max(r.video.out-t, t-present, 0) }
	at := r.video.at(p.PTS)
	if skew(p.PTS) < skew(at) {
		at = p.PTS
	}
	if skew(at) > maxSkew {
		at = present
	}
	if c != media.KLV {
		r.sound.start(p.PTS, at, now)
	}
	p.PTS = at
}

func (r *retimer) advance(c *arrivalClock, track string, stamp time.Duration, reordered bool) time.Duration {
	now, paced := r.arrival()
	switch {
	case !c.started:
		c.start(stamp, stamp, now)
	case paced: // arrival says nothing of a writer that is being held back
		c.start(stamp, c.at(stamp), now)
	default:
		at, made := c.advance(stamp, now, reordered)
		if made != uncorrected {
			r.warn("the timestamps of the source's " + track + " " + corrections[made])
		}
		return at
	}
	return c.out
}
