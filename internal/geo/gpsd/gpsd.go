// Package gpsd reads the JSON reports of a gpsd daemon (gpsd_json(5)).
package gpsd

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"io"

	"sidecast/internal/geo"
)

const (
	// Port is gpsd's own.
	Port = 2947
	// Watch asks gpsd for its reports.
	Watch = `?WATCH={"enable":true,"json":true};` + "\n"

	// maxLine is several times gpsd's longest report.
	maxLine = 64 << 10
	// minSpeed is the metres a second below which a receiver's track is noise.
	minSpeed       = 0.5
	mode2D, mode3D = 2, 3
)

// ErrNotGPSD is returned for a stream that is not gpsd's.
var ErrNotGPSD = errors.New("what answers there is not gpsd")

// tpv is a time-position-velocity report.
type tpv struct {
	Class          string
	Mode           int
	Lat, Lon       *float64
	AltMSL, AltHAE *float64
	// Alt is the height above mean sea level before gpsd 3.20.
	Alt           *float64
	Track, Speed  *float64
	EPH, EPX, EPY *float64
}

// Read calls found for each fix in a stream, until that fails or ends, and returns why.
func Read(stream io.Reader, found func(geo.Fix)) error {
	lines := bufio.NewScanner(stream)
	lines.Buffer(nil, maxLine)
	for greeted := false; lines.Scan(); greeted = true {
		var report tpv
		err := json.Unmarshal(lines.Bytes(), &report)
		if !greeted && report.Class == "" {
			return ErrNotGPSD
		}
		if fix, ok := report.fix(); ok && err == nil {
			found(fix)
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return ErrNotGPSD
	}
	return cmp.Or(lines.Err(), io.EOF)
}

func (r tpv) fix() (geo.Fix, bool) {
	if r.Class != "TPV" || r.Mode < mode2D || r.Lat == nil || r.Lon == nil {
		return geo.Fix{}, false
	}
	fix := geo.Fix{Point: geo.Point{Lat: *r.Lat, Lon: *r.Lon}, Speed: r.Speed, Accuracy: r.EPH}
	if r.Mode >= mode3D {
		fix.Alt, fix.HAE = cmp.Or(r.AltMSL, r.Alt), r.AltHAE
	}
	if r.Speed == nil || *r.Speed >= minSpeed {
		fix.Heading = r.Track
	}
	if r.EPH == nil && r.EPX != nil && r.EPY != nil {
		fix.Accuracy = new(max(*r.EPX, *r.EPY))
	}
	return fix.Clean()
}
