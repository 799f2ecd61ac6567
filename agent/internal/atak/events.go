package atak

import (
	"cmp"
	"math"
	"net"
	"net/url"
	"strings"

	"sidecast/agent/control"
	"sidecast/internal/cot"
	"sidecast/internal/geo"
)

// The types of event, as ATAK's source has them.
const (
	typeMember = "a-f-G-U-C"
	typeAlert  = "b-a-o-tbl"
	typeCancel = "b-a-o-can"
	// alertName is what ATAK calls typeAlert.
	alertName = "911 Alert"
)

const (
	// geoidError is the furthest that mean sea level lies from the ellipsoid, in metres.
	geoidError = 107
	// A field of view is drawn as far as the centre of the picture, or defaultRange if that is not known.
	defaultRange, maxRange = 100, 15_000
)

// Point returns a position as an event has it.
func Point(p *control.Position) cot.Point {
	point := cot.Nowhere
	if p == nil {
		return point
	}
	point.Lat, point.Lon = rounded(p.Lat, 1e7), rounded(p.Lon, 1e7)
	if p.Accuracy != nil {
		point.CircleError = rounded(*p.Accuracy, 10)
	}
	if p.HAE != nil {
		point.Height = rounded(*p.HAE, 10)
	} else if p.Alt != nil {
		point.Height, point.LineError = rounded(*p.Alt, 10), geoidError
	}
	return point
}

func rounded(value, scale float64) cot.Number { return cot.Number(math.Round(value*scale) / scale) }

// memberUID is the same at every node of a team, so that two of them give ATAK one marker.
func memberUID(status control.Status, name string) string {
	return "sidecast:" + name + "@" + status.Team
}

func marker(status control.Status, name string, p *control.Position, video *cot.Video) cot.Event {
	event := cot.Event{
		UID: memberUID(status, name), Type: typeMember, Point: Point(p),
		Detail: cot.Detail{Contact: &cot.Contact{Callsign: name}, Video: video},
	}
	if p.Heading != nil {
		event.Detail.Track = &cot.Track{Course: rounded(*p.Heading, 10), Speed: rounded(*cmp.Or(p.Speed, new(0.0)), 10)}
	}
	if look := p.Look; look != nil && look.Bearing != nil && look.FOV != nil {
		reach := float64(defaultRange)
		if look.Lat != nil {
			reach = min(geo.Point{Lat: p.Lat, Lon: p.Lon}.Distance(geo.Point{Lat: *look.Lat, Lon: *look.Lon}), maxRange)
		}
		event.Detail.Sensor = &cot.Sensor{
			Azimuth: rounded(*look.Bearing, 10), FOV: rounded(*look.FOV, 10), Range: rounded(reach, 1),
		}
	}
	return event
}

func alert(status control.Status, a control.Alert) cot.Event {
	sender, p := memberUID(status, a.From), a.Position
	event := cot.Event{UID: sender + "-9-1-1", Type: typeAlert, Point: Point(p), Detail: cot.Detail{
		Contact:   &cot.Contact{Callsign: a.From + "-Alert"},
		Link:      &cot.Link{UID: sender, Type: typeMember, Relation: "p-p"},
		Emergency: &cot.Emergency{Type: alertName, Callsign: a.From},
		Remarks:   a.Location,
	}}
	switch {
	case p == nil:
		event.Detail.Remarks = strings.TrimSpace("The position is not known. " + a.Location)
	case p.Stale:
		event.Detail.Remarks = strings.TrimSpace("This is the last known position. " + a.Location)
	}
	return event
}

func cancellation(raised cot.Event) cot.Event {
	emergency := &cot.Emergency{Cancel: true, Callsign: raised.Detail.Emergency.Callsign}
	return cot.Event{UID: raised.UID, Type: typeCancel, Point: raised.Point, Detail: cot.Detail{Emergency: emergency}}
}

// videoLinks returns the entry of each camera that the node serves, by its member. The RTSP server announces the
// entries themselves. host, unless it is nil, replaces the host in their addresses.
func videoLinks(node string, calls []control.Call, host net.IP) map[string]*cot.Video {
	links := map[string]*cot.Video{}
	for _, c := range calls {
		address, err := url.Parse(c.Player)
		if c.Player == "" || err != nil || c.Kind == control.KindPull && c.URL != "" {
			continue
		}
		if host != nil {
			address.Host = net.JoinHostPort(host.String(), address.Port())
		}
		camera := c.From
		if len(c.Via) > 0 {
			camera = c.Via[0]
		} else if camera == node {
			camera = c.To
		}
		links[camera] = &cot.Video{URL: address.String(), UID: cot.VideoUID(node, strings.TrimPrefix(address.Path, "/"))}
	}
	return links
}
