package rtc

// The bitrate that a camera is asked for, in bits a second.
const (
	minBitrate = 80e3
	maxBitrate = 2.5e6
	// cutShare leaves room for repair and for keyframes. growth is for each second without shedding.
	cutShare = 0.7
	growth   = 1.06
	// calmSeconds must pass after a cut before the rate grows again.
	calmSeconds = 4
)

// Radio is how the calls that send a camera are faring.
type Radio struct {
	// Shed counts the pictures that did not fit the link, in all calls now running.
	Shed uint64
	// Bitrate is what the slowest of those calls puts on the link, in bits a second.
	Bitrate float64
}

// budget turns what the radio link carries into a bitrate for the camera.
type budget struct {
	bitrate  float64
	shed     uint64
	sinceCut int // in seconds
}

// update is called once a second. It reports whether pictures have been shed, after which
// receivers see nothing until a keyframe.
func (b *budget) update(r Radio) (shed bool) {
	shed, b.shed = r.Shed > b.shed, r.Shed
	b.sinceCut++
	switch {
	case shed && b.sinceCut == 1 && b.bitrate < maxBitrate: // that cut has yet to take effect
	case shed:
		// Shedding leaves the link idle at times, so what it carried understates what it can.
		b.bitrate, b.sinceCut = max(cutShare*min(b.bitrate, max(r.Bitrate, b.bitrate/3)), minBitrate), 0
	case b.sinceCut > calmSeconds:
		b.bitrate = min(b.bitrate*growth, maxBitrate)
	}
	return shed
}
