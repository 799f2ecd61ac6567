package mavlink

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"sidecast/internal/geo"
)

var le = binary.LittleEndian

// frame wraps a payload. MAVLink 2 leaves off its trailing zeros.
func frame(version int, system, id byte, payload []byte) []byte {
	header := []byte{magic1, layouts[uint32(id)].length, 0, system, 1, id}
	if version == 2 {
		payload = bytes.TrimRight(payload, "\x00")
		header = []byte{magic2, byte(len(payload)), 0, 0, 0, system, 1, id, 0, 0}
	}
	return sealed(append(header, payload[:header[1]]...), id)
}

func sealed(body []byte, id byte) []byte {
	return le.AppendUint16(body, checksum(body[1:], layouts[uint32(id)].extra))
}

// estimate is 100.5 m up, and moves 3 m/s north and 4 west.
func estimate(lat, lon int32, heading uint16) []byte {
	p, _ := binary.Append(make([]byte, 4), le, struct {
		Lat, Lon, Alt, Relative int32
		North, East, Down       int16
		Heading                 uint16
	}{lat, lon, 100_500, 0, 300, -400, 0, heading})
	return p
}

// raw is 90 m above the sea and 120 above the ellipsoid, within 2.5 m.
func raw(fixType byte) []byte {
	p, _ := binary.Append(make([]byte, 8), le, struct {
		Lat, Lon, Alt           int32
		EPH, EPV, Speed, Course uint16
		Fix, Satellites         byte
		Ellipsoid, Accuracy     int32
	}{50e7, 8e7, 90_000, 0, 0, unknown, unknown, fixType, 9, 120_000, 2500})
	return p
}

func TestTheChecksumIsMCRF4XX(t *testing.T) {
	if got := checksum([]byte("12345678"), '9'); got != 0x6F91 {
		t.Errorf("the check value is %#x", got)
	}
}

func TestBothVersionsAreReadHoweverTheyAreSplit(t *testing.T) {
	signed := frame(2, 1, globalPositionInt, estimate(-35e7, 149e7, 9000))
	signed[2] = flagSigned
	signed = append(sealed(signed[:len(signed)-2], globalPositionInt), bytes.Repeat([]byte{magic2}, 13)...)
	damaged := frame(1, 1, globalPositionInt, estimate(1e7, 1e7, 0))
	damaged[12]++
	stream := slices.Concat(
		[]byte{magic1, magic2, 7}, frame(1, 1, globalPositionInt, estimate(-35e7, 149e7, 14037)), damaged, signed,
		frame(2, 1, globalPositionInt, estimate(-35e7, 149e7, 0)),
		frame(2, 1, globalPositionInt, estimate(-35e7, 149e7, unknown)),
	)
	for _, size := range []int{1, 7, len(stream)} {
		var d Decoder
		var fixes []geo.Fix
		for piece := range slices.Chunk(stream, size) {
			fixes = append(fixes, d.Decode(0, piece)...)
		}
		if len(fixes) != 4 || *fixes[0].Heading != 140.37 || *fixes[1].Heading != 90 || *fixes[2].Heading != 0 ||
			fixes[3].Heading != nil {
			t.Fatalf("in pieces of %d: %+v", size, fixes)
		}
		for _, fix := range fixes {
			if fix.Point != (geo.Point{Lat: -35, Lon: 149}) || *fix.Alt != 100.5 || *fix.Speed != 5 {
				t.Errorf("in pieces of %d: %+v", size, fix)
			}
		}
	}
}

func TestThereIsNoPositionWithoutAFix(t *testing.T) {
	var d Decoder
	placed := frame(2, 1, globalPositionInt, estimate(50e7, 8e7, 1))
	second := make([]byte, 35)
	second[32] = 3
	for i, step := range []struct {
		data  []byte
		fixes int
	}{
		{frame(1, 1, globalPositionInt, estimate(0, 0, 1)), 0},
		{append(frame(2, 1, gpsRawInt, raw(1)), placed...), 0},
		{append(frame(1, 1, gps2Raw, second), placed...), 1},
	} {
		if got := d.Decode(0, step.data); len(got) != step.fixes {
			t.Errorf("step %d gives %+v", i, got)
		}
	}
	fixes := d.Decode(0, append(frame(2, 1, gpsRawInt, raw(3)), placed...))
	if len(fixes) != 1 || *fixes[0].Accuracy != 2.5 || *fixes[0].HAE != 130.5 {
		t.Errorf("with a fix: %+v", fixes)
	}
	fixes = d.Decode(silence+time.Second, frame(1, 1, gpsRawInt, raw(3)))
	if len(fixes) != 1 || fixes[0].Lat != 50 || *fixes[0].Alt != 90 || fixes[0].Speed != nil || fixes[0].HAE != nil {
		t.Errorf("with no estimate: %+v", fixes)
	}
}

func TestOneVehicleIsFollowed(t *testing.T) {
	from := func(system byte) []byte {
		return frame(2, system, globalPositionInt, estimate(int32(system)*1e7, 1e7, 1))
	}
	heard := func(d *Decoder, now time.Duration, data ...[]byte) (systems []float64) {
		for _, fix := range d.Decode(now, slices.Concat(data...)) {
			systems = append(systems, fix.Lat)
		}
		return systems
	}
	var d Decoder
	first, later := heard(&d, 0, from(1), from(2), from(1)), heard(&d, 2*silence, from(2), from(1))
	chosen := heard(&Decoder{System: 2}, 0, from(1), from(2))
	if !slices.Equal(first, []float64{1, 1}) || !slices.Equal(later, []float64{2}) || !slices.Equal(chosen, []float64{2}) {
		t.Errorf("it follows %v, then %v, and when told %v", first, later, chosen)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(frame(1, 1, globalPositionInt, estimate(-35e7, 149e7, 14037)), byte(globalPositionInt))
	f.Add(raw(3), byte(gpsRawInt))
	f.Fuzz(func(t *testing.T, data []byte, id byte) {
		var d Decoder
		framed := frame(2, 1, id, data[:min(len(data), 255)])
		for _, fix := range append(d.Decode(0, append(framed, data...)), d.Decode(2*silence, framed)...) {
			if clean, ok := fix.Clean(); !ok || clean != fix {
				t.Errorf("%+v is not clean", fix)
			}
		}
		if len(d.pending) > header2+255+checksumBytes {
			t.Errorf("it keeps %d bytes", len(d.pending))
		}
	})
}
