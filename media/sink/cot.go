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
	// A withdrawal is repeated, since nothing follows to make up for one that is lost.
	withdrawals   = 3
	withdrawalGap = 100 * time.Millisecond
)

// place says where a camera is now.
type place = func() (lat, lon float64, known bool)

// announce repeats a path's event until ctx ends, and then withdraws it.
func (r *RTSP) announce(ctx context.Context, path string, where place) {
	for warned := false; ctx.Err() == nil; {
		err := r.sendEvents(func(host net.IP) [][]byte {
			return [][]byte{r.entry(host, path, path, where).Marshal(time.Now(), announceLife)}
		})
		if err != nil && !warned {
			r.options.Log.Warn().Err(err).Msg("cannot announce to ATAK: give --rtsp this node's address on ATAK's network")
			warned = true
		}
		select {
		case <-time.After(announceInterval):
		case <-ctx.Done():
			r.withdraw(path, where)
		}
	}
}

// withdraw makes a path's event stale, renames its entry for a reader that keeps it all the same, and removes it from
// ATAK. It stops if another call takes the path.
func (r *RTSP) withdraw(path string, where place) {
	for round := range withdrawals {
		if round > 0 {
			time.Sleep(withdrawalGap)
		}
		r.mu.Lock()
		taken := r.paths[path] != nil && r.paths[path].ctx.Err() == nil
		r.mu.Unlock()
		if taken {
			return
		}
		_ = r.sendEvents(func(host net.IP) (datagrams [][]byte) {
			if round == 0 {
				datagrams = append(datagrams, r.entry(host, path, path+" (ended)", where).Marshal(time.Now(), 0))
			}
			for _, event := range cot.VideoRemoval(cot.VideoUID(r.options.Node, path)) {
				datagrams = append(datagrams, event.Marshal(time.Now(), announceLife))
			}
			return datagrams
		})
	}
}

// sendEvents opens a socket each time, so that it follows changes of address. Bound to the server's
// address, it sends multicast on that link even where there is no route.
func (r *RTSP) sendEvents(events func(host net.IP) [][]byte) error {
	var from net.IP
	if !r.address.IP.IsUnspecified() {
		from = r.address.IP
	}
	conn, to, err := udp.Outward(from, r.options.CoT)
	if err != nil {
		return err
	}
	defer conn.Close()
	for _, datagram := range events(conn.LocalAddr().(*net.UDPAddr).IP) {
		if _, err := conn.WriteToUDP(datagram, to); err != nil {
			return err
		}
	}
	return nil
}

// entry is the event that lists a path under an alias.
func (r *RTSP) entry(host net.IP, path, alias string, where place) cot.Event {
	uid, address := cot.VideoUID(r.options.Node, path), r.url(host, path)
	event := cot.Event{UID: uid, Type: "b-i-v", Point: cot.Nowhere, Detail: cot.Detail{
		Contact: &cot.Contact{Callsign: path},
		Video: &cot.Video{URL: address.String(), Connection: &cot.Connection{
			UID: uid, Alias: alias, Protocol: "rtsp", Address: address.Hostname(), Port: r.address.Port, Path: address.Path,
			OverTCP: 1, Timeout: 12000, Buffer: -1, RoverPort: -1,
		}},
	}}
	if lat, lon, known := where(); known {
		event.Point.Lat, event.Point.Lon = cot.Number(lat), cot.Number(lon)
	}
	return event
}
