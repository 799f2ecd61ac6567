package klv

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"sidecast/internal/geo"
)

// packet wraps some items with a long length and a right checksum.
func packet(items ...byte) []byte {
	set := slices.Concat(items, []byte{tagChecksum, 2, 0, 0})
	p := slices.Concat(key, []byte{0x82, byte(len(set) >> 8), byte(len(set))}, set)
	binary.BigEndian.PutUint16(p[len(p)-2:], checksum(p))
	return p
}

// place is 45° north and 90° west.
var place = []byte{tagLatitude, 4, 0x40, 0, 0, 0, tagLongitude, 4, 0xC0, 0, 0, 0}

func near(got *float64, want float64) bool { return got != nil && math.Abs(*got-want) < 0.01 }

func TestASetGivesThePlaceAndTheAim(t *testing.T) {
	other := slices.Concat(key[:10], make([]byte, 6), []byte{2, 1, 1})
	unit := slices.Concat(other, packet(slices.Concat(place, []byte{
		0x81, 0x0D, 1, 9, tagHeading, 2, 0xC0, 0, tagAzimuth, 4, 0x80, 0, 0, 0, tagAltitude, 2, 0xFF, 0xFF,
		tagCentreLatitude, 4, 0x80, 0, 0, 0, tagCentreLongitude, 4, 1, 0, 0, 0, tagFOV, 1, 5,
	})...))
	fix, ok := new(Decoder).Decode(0, unit)
	if !ok || !near(&fix.Lat, 45) || !near(&fix.Lon, -90) || !near(fix.Heading, 270) || !near(fix.Alt, 19000) ||
		!near(fix.Look.Bearing, 90) || fix.Look.Centre != nil || fix.Look.FOV != nil {
		t.Errorf("%+v, %v", fix, ok)
	}
}

func TestItemsHoldUntilTheyAreOldOrWithdrawn(t *testing.T) {
	var d Decoder
	heading := packet(tagHeading, 2, 0x40, 0)
	for i, step := range []struct {
		at     time.Duration
		unit   []byte
		placed bool
	}{
		{0, heading, false},
		{0, packet(place...), true},
		{itemLife, heading, true},
		{itemLife + 1, heading, false},
		{time.Minute, packet(place...), true},
		{time.Minute, packet(tagLatitude, 0), false},
		{time.Minute, packet(tagLatitude, 4, 0, 0, 0, 0, tagLongitude, 4, 0, 0, 0, 0), false},
		{time.Minute, packet(place...)[:25], false},
	} {
		if fix, ok := d.Decode(step.at, step.unit); ok != step.placed {
			t.Errorf("step %d gives %+v, %v", i, fix, ok)
		}
	}
}

func TestAWrongChecksumCountsOnceTheSenderHasHadOneRight(t *testing.T) {
	var d Decoder
	wrong := packet(place...)
	wrong[len(wrong)-1]++
	_, before := d.Decode(0, wrong)
	_, right := d.Decode(0, packet(place...))
	if _, after := d.Decode(0, wrong); !before || !right || after {
		t.Errorf("taken before: %v, the right one: %v, after: %v", before, right, after)
	}
}

func TestWhatIsEncodedIsDecoded(t *testing.T) {
	sent := geo.Fix{
		Point: geo.Point{Lat: -33.9, Lon: 151.2}, Heading: new(350.0), Speed: new(12.0),
		Look: geo.Look{Bearing: new(20.0), FOV: new(30.0), Centre: &geo.Point{Lat: -33.8, Lon: -151.1}},
	}
	d := Decoder{checked: true}
	got, ok := d.Decode(0, Encode(time.Unix(0, 0), sent))
	if !ok || got.Distance(sent.Point) > 0.02 || !near(got.Heading, 350) || !near(got.Speed, 12) ||
		!near(got.Look.Bearing, 20) || !near(got.Look.FOV, 30) || got.Look.Centre.Distance(*sent.Look.Centre) > 0.02 {
		t.Errorf("%+v, %v", got, ok)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(place)
	f.Add(packet(place...))
	f.Fuzz(func(t *testing.T, data []byte) {
		var d Decoder
		for _, unit := range [][]byte{data, packet(data...)} {
			if fix, ok := d.Decode(0, unit); ok && !fix.Valid() || len(d.items) > len(scales) {
				t.Errorf("%+v, with %d items", fix, len(d.items))
			}
		}
	})
}
