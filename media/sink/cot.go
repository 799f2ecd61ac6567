package sink

import (
	"context"
	"net"
	"time"

	"sidecast/internal/cot"
	"sidecast/internal/udp"
)

const (
	announceInterval = 5 * time.Second
	announceLife     = 4 * announceInterval
)

// place says where a camera is now.
type place = func() (lat, lon float64, known bool)

// announce repeats a path's event until ctx ends, and then sends one that is already stale.
func (r *RTSP) announce(ctx context.Context, path string, where place) {
	for warned := false; ctx.Err() == nil; {
		if err := r.sendEvent(path, where, announceLife); err != nil && !warned {
			r.options.Log.Warn().Err(err).Msg("cannot announce to ATAK: give --rtsp this node's address on ATAK's network")
			warned = true
		}
		select {
		case <-time.After(announceInterval):
		case <-ctx.Done():
			_ = r.sendEvent(path, where, 0) // otherwise the last event expires
		}
	}
}

// sendEvent opens a socket each time, so that it follows changes of address. Bound to the server's
// address, it sends multicast on that link even where there is no route.
func (r *RTSP) sendEvent(path string, where place, life time.Duration) error {
	var from net.IP
	if !r.address.IP.IsUnspecified() {
		from = r.address.IP
	}
	conn, to, err := udp.Outward(from, r.options.CoT)
	if err != nil {
		return err
	}
	defer conn.Close()

	uid, address := cot.VideoUID(r.options.Node, path), r.url(conn.LocalAddr().(*net.UDPAddr).IP, path)
	event := cot.Event{UID: uid, Type: "b-i-v", Point: cot.Nowhere, Detail: cot.Detail{
		Contact: &cot.Contact{Callsign: path},
		Video: &cot.Video{URL: address.String(), Connection: &cot.Connection{
			UID: uid, Alias: path, Protocol: "rtsp", Address: address.Hostname(), Port: r.address.Port, Path: address.Path,
			OverTCP: 1, Timeout: 12000, Buffer: -1, RoverPort: -1,
		}},
	}}
	if lat, lon, known := where(); known {
		event.Point.Lat, event.Point.Lon = cot.Number(lat), cot.Number(lon)
	}
	_, err = conn.WriteToUDP(event.Marshal(time.Now(), life), to)
	return err
}
