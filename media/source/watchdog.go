package source

import (
	"time"

	"sidecast/media/source/internal/inlet"
)

const (
	// stallTime is how long a connection may go without a usable picture before it is made afresh.
	stallTime = 30 * time.Second
	// provenPictures is how many pictures show that a source has got going.
	provenPictures = 100
)

// patience is how long a source is given for its next usable picture. It grows for one that takes pictures seldom, or
// that was cut off before it could show that.
type patience struct {
	stalls   int // connections in a row that ended for want of a picture
	pictures int // of this connection
	last     time.Time
	gap      time.Duration // between its last two pictures
}

func (p *patience) limit() time.Duration {
	return min(max(stallTime<<min(p.stalls, 4), 3*p.gap), inlet.SlowestPace)
}

func (p *patience) picture(now time.Time) {
	if p.pictures > 0 {
		p.gap = now.Sub(p.last)
	}
	p.pictures, p.last = p.pictures+1, now
	if p.pictures == provenPictures {
		p.stalls = 0
	}
}

// ended is called after each connection.
func (p *patience) ended(stalled bool) {
	p.pictures = 0
	if stalled {
		p.stalls++
	}
}
