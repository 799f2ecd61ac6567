package geo

import (
	"math"
	"testing"
)

func TestDistances(t *testing.T) {
	for _, c := range []struct {
		from, to Point
		metres   float64
	}{
		{Point{10, 20}, Point{11, 20}, 111_195},
		{Point{60, 179.5}, Point{60, -179.5}, 55_597},
		{Point{90, 0}, Point{-90, 0}, 20_015_114},
	} {
		if got := c.from.Distance(c.to); math.Abs(got-c.metres) > 1 {
			t.Errorf("%v to %v is %.0f m, want %.0f", c.from, c.to, got, c.metres)
		}
	}
}

func TestCleanKeepsOnlyWhatCanBeTrue(t *testing.T) {
	for _, nowhere := range []Point{{}, {1e-8, 0}, {90.1, 1}, {1, -181}, {math.NaN(), 1}, {1, math.Inf(1)}} {
		if _, ok := (Fix{Point: nowhere}).Clean(); ok {
			t.Errorf("%v is taken for a place", nowhere)
		}
	}
	fix, ok := Fix{
		Point: Point{0, 30}, Alt: new(math.NaN()), Speed: new(-1.0), Accuracy: new(3.0), Heading: new(-90.0),
		Look: Look{Bearing: new(360.0), FOV: new(181.0), Centre: &Point{}},
	}.Clean()
	if !ok || fix.Alt != nil || fix.Speed != nil || *fix.Accuracy != 3 || *fix.Heading != 270 ||
		*fix.Look.Bearing != 0 || fix.Look.FOV != nil || fix.Look.Centre != nil {
		t.Errorf("a fix on the equator is cleaned to %+v, %v", fix, ok)
	}
}
