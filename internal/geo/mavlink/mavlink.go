// Package mavlink reads a vehicle's position from MAVLink 1 and 2 telemetry. It has no way to write any.
//
// It knows three messages of the common dialect, and finds them by their checksums. So it needs no table of the
// others, and neither junk between frames nor a frame that is split between datagrams loses anything.
package mavlink

import (
	"encoding/binary"
	"math"
	"time"

	"sidecast/internal/geo"
)

const (
	// silence is how long a vehicle is followed after its last message, and how long one of those is believed.
	silence = 5 * time.Second
	// fix2D is the first GPS_FIX_TYPE that has a place.
	fix2D = 2
	// unknown is the value of an unsigned field of two octets that is not known.
	unknown = math.MaxUint16
)

// Decoder follows one vehicle. Its zero value follows the first that has a fix.
type Decoder struct {
	// System is the ID of the vehicle to follow, unless it is zero.
	System uint8

	pending   []byte
	following *vehicle
}

type vehicle struct {
	id sender
	// placedAt is when it last gave a position. estimatedAt is when it last gave its estimator's, or was first heard.
	placedAt, estimatedAt time.Duration
	placed                bool
	receivers             [2]receiver
}

// receiver is what a satellite receiver last said.
type receiver struct {
	until           time.Duration
	fixed           bool
	accuracy, geoid *float64
}

// Decode takes the next bytes of the stream at a monotonic time, and returns the fixes that they complete.
func (d *Decoder) Decode(now time.Duration, data []byte) (fixes []geo.Fix) {
	d.pending = append(d.pending, data...)
	rest := d.pending
	for {
		var m *message
		m, rest = nextMessage(rest)
		if m == nil {
			break
		}
		if fix, ok := d.take(now, m); ok {
			fixes = append(fixes, fix)
		}
	}
	d.pending = append(d.pending[:0], rest...)
	return fixes
}

func (d *Decoder) take(now time.Duration, m *message) (fix geo.Fix, ok bool) {
	if d.System != 0 && m.from.system != d.System {
		return fix, false
	}
	v := d.following
	if v == nil || v.id != m.from && (!v.placed || now-v.placedAt > silence) {
		v = &vehicle{id: m.from, estimatedAt: now}
		d.following = v
	}
	switch {
	case v.id != m.from:
	case m.id == globalPositionInt:
		v.estimatedAt = now
		fix, ok = v.estimate(now, m.payload)
	case m.id == gpsRawInt:
		fix, ok = v.raw(now, m.payload)
	case m.id == gps2Raw:
		v.receivers[1] = receiver{until: now + silence, fixed: m.payload[32] >= fix2D}
	}
	if ok {
		v.placed, v.placedAt = true, now
	}
	return fix, ok
}

// estimate reads GLOBAL_POSITION_INT. An autopilot goes on sending that when its receivers have lost their fix.
func (v *vehicle) estimate(now time.Duration, p payload) (geo.Fix, bool) {
	heard, fixed := false, false
	for _, r := range v.receivers {
		heard, fixed = heard || now < r.until, fixed || now < r.until && r.fixed
	}
	north, east := float64(int16(p.u16(20))), float64(int16(p.u16(22)))
	fix := geo.Fix{
		Point: p.point(4), Alt: new(p.i32(12) / 1000), Heading: p.hundredths(26), Speed: new(math.Hypot(north, east) / 100),
	}
	fix, ok := v.complete(now, fix).Clean()
	return fix, ok && (fixed || !heard)
}

// raw reads GPS_RAW_INT, whose place is used only if the vehicle sends no estimate.
func (v *vehicle) raw(now time.Duration, p payload) (geo.Fix, bool) {
	r := receiver{until: now + silence, fixed: p[28] >= fix2D}
	// MAVLink 1 has neither of these, and they read as zero.
	if ellipsoid := p.i32(30); ellipsoid != 0 {
		r.geoid = new((ellipsoid - p.i32(16)) / 1000)
	}
	if accuracy := p.i32(34); accuracy > 0 {
		r.accuracy = new(accuracy / 1000)
	}
	v.receivers[0] = r
	fix := geo.Fix{Point: p.point(8), Alt: new(p.i32(16) / 1000), Speed: p.hundredths(24), Heading: p.hundredths(26)}
	fix, ok := v.complete(now, fix).Clean()
	return fix, ok && r.fixed && now-v.estimatedAt > silence
}

func (v *vehicle) complete(now time.Duration, fix geo.Fix) geo.Fix {
	if r := v.receivers[0]; now < r.until && r.fixed {
		fix.Accuracy = r.accuracy
		if r.geoid != nil {
			fix.HAE = new(*fix.Alt + *r.geoid)
		}
	}
	return fix
}

// payload has the zeros that MAVLink 2 leaves off, as far as the last field that is read.
type payload [38]byte

func (p payload) u16(at int) uint16  { return binary.LittleEndian.Uint16(p[at:]) }
func (p payload) i32(at int) float64 { return float64(int32(binary.LittleEndian.Uint32(p[at:]))) }

func (p payload) point(at int) geo.Point {
	return geo.Point{Lat: p.i32(at) / 1e7, Lon: p.i32(at+4) / 1e7}
}

func (p payload) hundredths(at int) *float64 {
	if p.u16(at) == unknown {
		return nil
	}
	return new(float64(p.u16(at)) / 100)
}
