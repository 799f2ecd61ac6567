package rendition

import (
	"time"

	"sidecast/internal/adapt"
	"sidecast/media"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/gauge"
)

const (
	// A lane has failed once the others have run for silentTime, and for three of its pictures, without it.
	silentTime = 700 * time.Millisecond
	// settleTime is how long a lane that had failed must run before it replaces one that works.
	settleTime = 2 * time.Second
	// Limits on what a lane keeps.
	maxPictures     = 4096
	maxPictureBytes = 16 << 20
	maxSideFrames   = 256
)

// lane is one rendition in one session. The session's mutex guards it.
type lane struct {
	Rendition
	expected bool
	playing  bool
	failure  error // why the last attempt ended
	tracks   []media.Track
	supplies [media.MaxTracks]bool // by kind
	reading  gauge.Reading
	control  adapt.Control // nil unless it can itself go lower

	// heard and settled are on the session's clock: its last picture, and the end of its probation.
	heard, settled time.Duration
	// pictures are those from the latest entry point on, or none if they outgrew the limits.
	pictures []*media.Frame
	bytes    int
	side     [media.MaxTracks][]*media.Frame // the latest of each kind
	// latest is the highest presentation time, and interval the time between the last two pictures.
	latest, lastDTS, interval time.Duration
}

func (l *lane) attach(source media.Stream, clock time.Duration) {
	*l = lane{
		Rendition: l.Rendition, playing: true, failure: l.failure, tracks: source.Tracks(), reading: l.Read(),
		control: adapt.Of(source), heard: clock, interval: feed.AssumedInterval,
	}
	if heard := l.reading.Heard; !heard.IsZero() && time.Since(heard) > settleTime {
		l.heard -= settleTime // the camera was already down
	}
}

func (l *lane) usable() bool { return l.playing && l.supplies[gauge.Video] }

func (l *lane) alive(clock time.Duration) bool {
	return l.usable() && clock-l.heard <= max(silentTime, 3*l.interval)
}

func (l *lane) steady(clock time.Duration) bool { return l.alive(clock) && clock >= l.settled }

func (l *lane) addPicture(f *media.Frame, clock time.Duration) {
	step := f.DTS - l.lastDTS
	// A slow camera looks silent until its pace is known, so one long step after another is no outage.
	if l.pictures != nil && step > feed.Tick {
		if !l.alive(clock) {
			l.settled = clock + settleTime
		}
		l.interval = min(step, 2*l.interval)
	}
	l.heard, l.lastDTS, l.latest, l.reading = clock, f.DTS, max(l.latest, f.PTS), l.Read()
	if f.Entry {
		l.pictures, l.bytes = make([]*media.Frame, 0, len(l.pictures)), 0
	} else if len(l.pictures) == 0 {
		return
	}
	l.pictures, l.bytes = append(l.pictures, f), l.bytes+f.Size()
	if len(l.pictures) > maxPictures || l.bytes > maxPictureBytes {
		l.pictures = []*media.Frame{}
	}
}

func (l *lane) addSide(kind gauge.Kind, f *media.Frame) {
	kept := l.side[kind]
	l.side[kind] = append(kept[max(len(kept)+1-maxSideFrames, 0):], f)
}
