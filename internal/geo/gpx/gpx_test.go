package gpx

import (
	"encoding/xml"
	"syscall"
	"testing"
	"time"

	"sidecast/internal/geo"
	"sidecast/internal/must"
)

// disk holds a file of up to room bytes.
type disk struct {
	data []byte
	room int
}

func (d *disk) WriteAt(p []byte, offset int64) (int, error) {
	d.data = append(d.data, make([]byte, max(min(int(offset)+len(p), d.room)-len(d.data), 0))...)
	if n := copy(d.data[offset:], p); n < len(p) {
		return n, syscall.ENOSPC
	}
	return len(p), nil
}

func (d *disk) Truncate(size int64) error {
	d.data = d.data[:size]
	return nil
}

func TestTheFileIsWholeAfterEachPointAndOnAFullDisk(t *testing.T) {
	file, began := &disk{room: 600}, time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC)
	w, written := NewWriter(file, "a<b"), 0
	for i, after := range []time.Duration{0, 1, 100, 101, 102, 103, 104} {
		if w.Add(began.Add(after*time.Second), geo.Point{Lat: -35.5, Lon: float64(i) * 1e-7}, new(12.0)) == nil {
			written++
		}
		var read struct {
			Name     string `xml:"trk>name"`
			Segments []struct {
				Points []struct {
					Lat  float64   `xml:"lat,attr"`
					Time time.Time `xml:"time"`
				} `xml:"trkpt"`
			} `xml:"trk>trkseg"`
		}
		must.Succeed(t, xml.Unmarshal(file.data, &read))
		first, last := read.Segments[0].Points, read.Segments[len(read.Segments)-1].Points
		if read.Name != "a<b" || first[0].Lat != -35.5 || !first[0].Time.Equal(began) ||
			i >= 2 && (len(first) != 2 || len(last) != written-2) {
			t.Fatalf("after point %d: %s", i, file.data)
		}
	}
	if written < 3 || written == 7 {
		t.Errorf("the disk took %d of 7 points", written)
	}
}
