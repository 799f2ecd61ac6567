package send

import (
	"time"

	"sidecast/media"
	"sidecast/media/transport/internal/wire"
)

const (
	// rateMemory is the time over which the stream's rate is averaged, apart from its entry points.
	rateMemory = 3 * time.Second
	// Those are averaged over about entryMemory GOPs. The first is taken to last for usualGOP.
	entryMemory = 3
	usualGOP    = 2 * time.Second
)

// source is what the sender knows of its stream.
type source struct {
	pictures   uint32
	references uint16
	decodable  bool // false until an entry point, and after shedding a picture that others need
	entryBytes int

	// Entry points are measured by themselves, so that the rate is the same throughout a GOP, and a large
	// first picture is not taken for a fast video.
	entries, others fadingSums
	dts             time.Duration
	interval        time.Duration // between the last two pictures
	// entryDTS is that of the last entry point, and gop the time from the one before.
	entryDTS, gop time.Duration
}

// fadingSums are timed by DTS, so that a burst from a cache does not count.
type fadingSums struct{ frames, bytes, packets, seconds float64 }

func (s *fadingSums) fade(factor float64, elapsed time.Duration) {
	*s = fadingSums{s.frames * factor, s.bytes * factor, s.packets * factor, s.seconds*factor + elapsed.Seconds()}
}

func (s *fadingSums) add(size int) {
	s.frames++
	s.bytes += float64(size)
	s.packets += float64(size/wire.Room + 1)
}

func (s *source) perSecond(entries, others float64) float64 {
	return entries/max(s.entries.seconds, (s.dts-s.entryDTS).Seconds(), 1e-3) + others/max(s.others.seconds, 0.25)
}

// rate is the stream's bytes a second.
func (s *source) rate() float64 { return s.perSecond(s.entries.bytes, s.others.bytes) }

func (s *source) packetRate() float64 { return s.perSecond(s.entries.packets, s.others.packets) }

func (s *source) frameRate() float64 { return s.perSecond(s.entries.frames, s.others.frames) }

// untilEntry is how soon the next entry point is expected.
func (s *source) untilEntry() time.Duration { return max(0, s.entryDTS+s.gop-s.dts) }

func (s *source) measure(f *media.Frame, size int) {
	if f.Track > 0 {
		s.others.add(size)
		return
	}
	if s.pictures > 0 {
		s.interval = min(max(f.DTS-s.dts, time.Millisecond), time.Second)
	}
	s.dts = f.DTS
	s.others.fade(1-s.interval.Seconds()/rateMemory.Seconds(), s.interval)
	if !f.Entry {
		s.others.add(size)
		return
	}
	switch {
	case s.pictures == 0:
		s.entries.seconds = usualGOP.Seconds()
	case s.gop == 0:
		s.gop = max(f.DTS-s.entryDTS, s.interval)
		s.entries.seconds = 2 * s.gop.Seconds()
	default:
		s.gop = max(f.DTS-s.entryDTS, s.interval)
		s.entries.fade(1-1.0/entryMemory, s.gop)
	}
	s.entries.add(size)
	s.entryDTS = f.DTS
}
