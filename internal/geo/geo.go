// Package geo holds places on the earth, in WGS 84 degrees and metres. The packages below it read and write
// the formats in which positions come and go.
package geo

import (
	"fmt"
	"math"
)

// earthRadius is the mean, in metres.
const earthRadius = 6_371_008.8

// Limits on what a source may say. A value beyond them is taken as unknown.
const (
	maxHeight   = 100_000
	maxSpeed    = 10_000
	maxAccuracy = 1_000_000
)

// Point is a latitude and a longitude.
type Point struct{ Lat, Lon float64 }

// Valid reports whether p is on the earth. 0, 0 is not, since it is what receivers say when they have no fix.
func (p Point) Valid() bool {
	return math.Abs(p.Lat) <= 90 && math.Abs(p.Lon) <= 180 && (math.Abs(p.Lat) >= 1e-6 || math.Abs(p.Lon) >= 1e-6)
}

// String is to about a metre.
func (p Point) String() string { return fmt.Sprintf("%.5f, %.5f", p.Lat, p.Lon) }

// Distance is along a great circle (the haversine formula).
func (p Point) Distance(to Point) float64 {
	const radians = math.Pi / 180
	north, east := math.Sin((to.Lat-p.Lat)*radians/2), math.Sin((to.Lon-p.Lon)*radians/2)
	h := north*north + math.Cos(p.Lat*radians)*math.Cos(to.Lat*radians)*east*east
	return 2 * earthRadius * math.Asin(math.Sqrt(min(h, 1)))
}

// Fix is what a source knows of its place. A nil field is unknown, and no value that a field points to is changed.
type Fix struct {
	Point
	// Alt is above mean sea level, and HAE above the ellipsoid.
	Alt, HAE *float64
	// Heading is clockwise from true north, and Speed over the ground in metres a second.
	Heading, Speed *float64
	// Accuracy is the horizontal error.
	Accuracy *float64
	Look     Look
}

// Look is where a camera points.
type Look struct {
	// Bearing is clockwise from true north, and FOV is the horizontal field of view.
	Bearing, FOV *float64
	// Centre is the ground in the middle of the picture.
	Centre *Point
}

// Clean returns f without the values that cannot be true, and reports whether it still has a place.
func (f Fix) Clean() (Fix, bool) {
	f.Alt, f.HAE = within(f.Alt, -maxHeight, maxHeight), within(f.HAE, -maxHeight, maxHeight)
	f.Speed, f.Accuracy = within(f.Speed, 0, maxSpeed), within(f.Accuracy, 0, maxAccuracy)
	f.Heading, f.Look.Bearing, f.Look.FOV = direction(f.Heading), direction(f.Look.Bearing), within(f.Look.FOV, 0, 180)
	if f.Look.Centre != nil && !f.Look.Centre.Valid() {
		f.Look.Centre = nil
	}
	return f, f.Valid()
}

func within(value *float64, low, high float64) *float64 {
	if value != nil && *value >= low && *value <= high {
		return value
	}
	return nil
}

func direction(degrees *float64) *float64 {
	switch {
	case within(degrees, -360, 720) == nil:
		return nil
	case *degrees >= 0 && *degrees < 360:
		return degrees
	}
	return new(math.Mod(*degrees+360, 360))
}

// Turn is the smaller angle between two directions.
func Turn(from, to float64) float64 { return math.Abs(math.Remainder(to-from, 360)) }
