package alerts

import (
	"math"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"

	"sidecast/agent/control"
	"sidecast/internal/geo"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// report is what its sender knows of one alert. The group is the one whose key seals it. Ages are in seconds.
type report struct {
	From      string `cbor:"1,keyasint"`
	Instance  uint32 `cbor:"2,keyasint"`
	Cancelled bool   `cbor:"3,keyasint,omitempty"`
	Location  string `cbor:"4,keyasint,omitempty"`
	// Age is since it was raised, and Heard since its originator was.
	Age     uint32 `cbor:"5,keyasint,omitempty"`
	Heard   uint32 `cbor:"6,keyasint,omitempty"`
	AtLeast bool   `cbor:"7,keyasint,omitempty"`
	Place   *place `cbor:"8,keyasint,omitempty"`
	// Responders are all that the originator knows of. Any other sender speaks only for itself.
	Responders []string `cbor:"9,keyasint,omitempty"`
}

// place is in ten-millionths of a degree, and in metres.
type place struct {
	Lat      int32  `cbor:"1,keyasint"`
	Lon      int32  `cbor:"2,keyasint"`
	Age      uint32 `cbor:"3,keyasint,omitempty"`
	Accuracy uint32 `cbor:"4,keyasint,omitempty"`
}

const perDegree = 1e7

func seconds(d control.Duration) uint32 {
	return uint32(min(time.Duration(d).Round(time.Second)/time.Second, math.MaxUint32))
}

func duration(seconds uint32) time.Duration { return time.Duration(seconds) * time.Second }

func (r *report) marshal() []byte {
	data, _ := cbor.Marshal(r) // it holds nothing that cannot be encoded
	return data
}

// parse skips fields that it does not know. Each name and text in the result is safe to show.
func parse(data []byte) (*report, bool) {
	r := new(report)
	invalid := func(name string) bool { return team.CheckName("member", name) != nil }
	if cbor.Unmarshal(data, r) != nil || invalid(r.From) || r.Location != monp.Clean(r.Location) ||
		len(r.Responders) > maxResponders || slices.ContainsFunc(r.Responders, invalid) {
		return nil, false
	}
	return r, true
}

func (r *report) setPosition(p *control.Position) {
	if p == nil {
		return
	}
	r.Place = &place{
		Lat: int32(math.Round(p.Lat * perDegree)), Lon: int32(math.Round(p.Lon * perDegree)), Age: seconds(p.Age),
	}
	if p.Accuracy != nil {
		r.Place.Accuracy = uint32(math.Ceil(*p.Accuracy))
	}
}

// position is nil unless the report has one that is on the earth.
func (r *report) position() *control.Position {
	if r.Place == nil {
		return nil
	}
	fix := geo.Fix{Point: geo.Point{Lat: float64(r.Place.Lat) / perDegree, Lon: float64(r.Place.Lon) / perDegree}}
	if r.Place.Accuracy > 0 {
		fix.Accuracy = new(float64(r.Place.Accuracy))
	}
	fix, ok := fix.Clean()
	if !ok {
		return nil
	}
	age := control.Duration(duration(r.Place.Age))
	return &control.Position{Lat: fix.Lat, Lon: fix.Lon, Accuracy: fix.Accuracy, Age: age, Stale: true}
}
