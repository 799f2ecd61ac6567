package locate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"sidecast/agent/internal/videos"
	"sidecast/internal/geo"
	"sidecast/internal/geo/gpsd"
	"sidecast/internal/geo/klv"
	"sidecast/internal/geo/mavlink"
	"sidecast/media"
)

// maxDatagram is the largest that UDP has.
const maxDatagram = 64 << 10

// cause leaves out the operation and the addresses, which the message around it gives.
func cause(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}

func (s Source) readGPSD(ctx context.Context, found func(geo.Fix)) error {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.address)
	if err != nil {
		return fmt.Errorf("gpsd at %s does not answer (%w); start it, or correct --position", s.address, cause(err))
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_, err = io.WriteString(conn, gpsd.Watch)
	if err == nil {
		err = gpsd.Read(conn, found)
	}
	switch {
	case gaveUp(ctx):
		return fmt.Errorf("gpsd at %s has no fix; check that it has a receiver, and that this can see the sky", s.address)
	case errors.Is(err, gpsd.ErrNotGPSD):
		return fmt.Errorf("%s: %w; correct --position", s.address, err)
	}
	return fmt.Errorf("gpsd at %s has hung up; check that it is running", s.address)
}

// readMAVLink never writes to its socket, so nothing that the node does can reach the vehicle.
func (s Source) readMAVLink(ctx context.Context, found func(geo.Fix)) error {
	socket, err := net.ListenPacket("udp", s.address)
	if err != nil {
		return fmt.Errorf("cannot listen for MAVLink at %s (%w); give a free port and an address of this machine, "+
			"and have the autopilot or its router send there", s.address, cause(err))
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	decoder, began, buffer := mavlink.Decoder{System: s.system}, time.Now(), make([]byte, maxDatagram)
	for heard := false; ; heard = true {
		n, _, err := socket.ReadFrom(buffer)
		switch {
		case err != nil && heard:
			return fmt.Errorf("the MAVLink at %s has stopped, or has no fix; check the vehicle's GPS, and that it streams "+
				"GLOBAL_POSITION_INT", s.address)
		case err != nil:
			return fmt.Errorf("no MAVLink arrives at %s; have the autopilot or its router send there", s.address)
		}
		for _, fix := range decoder.Decode(time.Since(began), buffer[:n]) {
			found(fix)
		}
	}
}

// klvReader tries the node's videos in turn, and stays with one for as long as it has a position.
type klvReader struct {
	videos []videos.Video
	next   int
	// failed counts the videos that have given no position since one last did.
	failed int
}

func (r *klvReader) read(ctx context.Context, found func(geo.Fix)) error {
	if readKLV(ctx, r.videos[r.next].Source, found) {
		r.failed = 0
		return nil
	}
	r.next, r.failed = (r.next+1)%len(r.videos), r.failed+1
	if r.failed < len(r.videos) {
		return nil
	}
	return errors.New("no video of this node has a position in MISB ST 0601 KLV; " +
		"check that the camera is on and sends that, in MPEG-TS or RTSP")
}

// readKLV reports whether the video had a fix.
func readKLV(ctx context.Context, source videos.Source, found func(geo.Fix)) (fixed bool) {
	stream, err := source.Play(ctx)
	if err != nil {
		return false
	}
	defer stream.Close()
	track := slices.IndexFunc(stream.Tracks(), func(t media.Track) bool { return t.Codec == media.KLV })
	var decoder klv.Decoder
	for began := time.Now(); track >= 0; {
		frame, err := stream.Next(ctx)
		if err != nil {
			break
		}
		if frame.Track != track {
			continue
		}
		if fix, ok := decoder.Decode(time.Since(began), frame.Units[0]); ok {
			fixed = true
			found(fix)
		}
	}
	return fixed
}
