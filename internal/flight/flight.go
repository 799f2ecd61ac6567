// Package flight is a simulated drone for the demo and the tests. It circles a spot with its camera on it, and
// says so in its video's KLV.
package flight

import (
	"context"
	"math"
	"slices"
	"time"

	"sidecast/internal/geo"
	"sidecast/internal/geo/klv"
	"sidecast/internal/harness"
	"sidecast/media"
)

const (
	// Radius is that of the circle in metres, and speed is in metres a second.
	Radius = 150
	speed  = 15
	// klvInterval is the time between two packets.
	klvInterval = 200 * time.Millisecond

	metresPerDegree = 111_195
)

// Spot is the middle of the circle.
var Spot = geo.Point{Lat: 57.0905, Lon: -3.6402}

// Near returns the place so many metres east and north of Spot.
func Near(east, north float64) geo.Point {
	return geo.Point{
		Lat: Spot.Lat + north/metresPerDegree, Lon: Spot.Lon + east/metresPerDegree/math.Cos(Spot.Lat*math.Pi/180),
	}
}

// After returns the drone's fix once it has flown for a while, clockwise from the north.
func After(flown time.Duration) geo.Fix {
	angle := flown.Seconds() * speed / Radius
	turned := func(by float64) *float64 { return new(math.Mod(angle*180/math.Pi+by, 360)) }
	return geo.Fix{
		Point: Near(Radius*math.Sin(angle), Radius*math.Cos(angle)), Alt: new(1180.0), Heading: turned(90),
		Speed: new(float64(speed)), Look: geo.Look{Bearing: turned(180), FOV: new(35.0), Centre: new(Spot)},
	}
}

// Camera is a video, which has no KLV itself, taken from the drone.
type Camera struct {
	Video   harness.Source
	TakeOff time.Time
}

// Tracks implements harness.Source.
func (c Camera) Tracks() []media.Track { return withKLV(c.Video.Tracks()) }

func withKLV(tracks []media.Track) []media.Track {
	if tracks == nil {
		return nil
	}
	return append(slices.Clone(tracks), media.Track{Codec: media.KLV})
}

// Play implements harness.Source.
func (c Camera) Play(ctx context.Context) (media.Stream, error) {
	video, err := c.Video.Play(ctx)
	if err != nil {
		return nil, err
	}
	return &stream{Stream: video, tracks: withKLV(video.Tracks()), takeOff: c.TakeOff, due: math.MinInt64}, nil
}

type stream struct {
	media.Stream
	tracks  []media.Track
	takeOff time.Time
	due     time.Duration
	// packet follows the picture that was last returned.
	packet *media.Frame
}

func (s *stream) Tracks() []media.Track { return s.tracks }

func (s *stream) Next(ctx context.Context) (*media.Frame, error) {
	if packet := s.packet; packet != nil {
		s.packet = nil
		return packet, nil
	}
	frame, err := s.Stream.Next(ctx)
	if err == nil && frame.Track == 0 && frame.DTS >= s.due {
		unit := klv.Encode(time.Now(), After(time.Since(s.takeOff)))
		s.packet = &media.Frame{Track: len(s.tracks) - 1, PTS: frame.DTS, DTS: frame.DTS, Units: [][]byte{unit}}
		s.due = frame.DTS + klvInterval
	}
	return frame, err
}
