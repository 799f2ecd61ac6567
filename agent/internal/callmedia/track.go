package callmedia

import (
	"cmp"
	"context"
	"os"
	"sync"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/library"
	"sidecast/internal/alarm"
	"sidecast/internal/geo"
	"sidecast/internal/geo/gpx"
	"sidecast/signalling"
)

const (
	// A track gets a point within trackInterval of a new place, and each restInterval at an old one.
	trackInterval = 500 * time.Millisecond
	restInterval  = 30 * time.Second
	// maxTrackPoints is over a day at the fastest that members report, and about 10 MB.
	maxTrackPoints = 100_000
)

// Locator knows where members are. It is safe for concurrent use, but not for the event loop's.
type Locator interface {
	// Locate returns a member's position, or nil, and the groups that it shares that with.
	Locate(name string) (*control.Position, []string)
}

// Camera names the member whose camera a call shows to a node, or nobody for a recording that is played.
func Camera(call *signalling.Call, self string) string {
	switch {
	case call.Kind == signalling.Pull && call.URL != "":
		return ""
	case len(call.Via) > 0:
		return call.Via[0].Name()
	case call.Kind == signalling.TwoWay && call.Source.Name() == self:
		return call.Recipient.Name()
	}
	return call.Source.Name()
}

// placeOf returns the way to ask where a camera is.
func (c carrier) placeOf(camera string) func() (lat, lon float64, known bool) {
	return func() (lat, lon float64, known bool) {
		if c.Sinks.Locator != nil {
			if p, _ := c.Sinks.Locator.Locate(camera); p != nil {
				return p.Lat, p.Lon, true
			}
		}
		return 0, 0, false
	}
}

// keepTrack writes where a camera is beside its recording, until stop is called. A track that cannot be written
// does not hold up its video, which will report the same trouble.
func (c carrier) keepTrack(file *library.Writer, camera string) (stop func()) {
	if c.Sinks.Locator == nil || camera == "" {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var writing sync.WaitGroup
	writing.Go(func() {
		t := track{video: file, camera: camera}
		defer t.close()
		for ; ctx.Err() == nil; alarm.Sleep(ctx, trackInterval) {
			t.note(c.Sinks.Locator.Locate(camera))
		}
	})
	return func() {
		cancel()
		writing.Wait()
	}
}

type track struct {
	video  *library.Writer
	camera string

	file   *os.File
	gpx    *gpx.Writer
	points int
	place  geo.Point
	at     time.Time
}

func (t *track) note(p *control.Position, groups []string) {
	if p == nil || p.Stale || t.points == maxTrackPoints {
		return
	}
	place, at := geo.Point{Lat: p.Lat, Lon: p.Lon}, time.Now().Add(-time.Duration(p.Age))
	if t.points > 0 && (!at.After(t.at) || place == t.place && at.Sub(t.at) < restInterval) {
		return
	}
	if t.file == nil {
		file, err := t.video.CreateTrack(groups)
		if err != nil {
			return
		}
		t.file, t.gpx = file, gpx.NewWriter(file, t.camera)
	}
	if cmp.Or(t.gpx.Add(at, place, p.Alt), t.file.Sync()) == nil {
		t.points, t.place, t.at = t.points+1, place, at
	}
}

func (t *track) close() {
	if t.file != nil {
		_ = t.file.Close()
	}
}
