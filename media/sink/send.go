package sink

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"time"

	"sidecast/internal/alarm"
	"sidecast/internal/inline"
	"sidecast/internal/udp"
	"sidecast/media"
)

const (
	// tsDatagramBytes is the seven transport packets that players expect in a datagram at most.
	tsDatagramBytes = 7 * 188
	// burstDatagrams are written at once. They are within the pacer's burst, so that time which it
	// oversleeps is not lost.
	burstDatagrams = playerBurstBytes * 7 / 8 / tsDatagramBytes
)

// Send sends a stream, unencrypted, to rtp://HOST:PORT as RTP with payload type 96, which carries
// the picture alone, or to udp://HOST:PORT as MPEG-TS. The player may start and stop at any time.
// Send returns nil when the stream or ctx ends.
func Send(ctx context.Context, s media.Stream, to string) error {
	u, err := url.Parse(to)
	if err != nil || u.Scheme != "rtp" && u.Scheme != "udp" || u.Hostname() == "" || u.Port() == "" || u.Port() == "0" {
		return fmt.Errorf("cannot send to %q: give rtp://HOST:PORT for RTP or udp://HOST:PORT for MPEG-TS", to)
	}
	conn, player, err := udp.Outward(nil, u.Host)
	if err != nil {
		return fmt.Errorf("cannot send to %q: %w; check the address, and that this node has a route to it", to, err)
	}
	defer conn.Close()
	datagrams, clock, err := packer(u.Scheme, s.Tracks())
	if err != nil {
		return err
	}
	clock.write = func(packet []byte) { _, _ = conn.WriteToUDP(packet, player) }
	defer clock.stop()
	pacer, write, pause := newPacer(), udp.NewBatchWriter(conn, player.AddrPort()), alarm.New()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, pause.Close)
	if player.IP.IsLoopback() { // only there does a write never wait
		inline.Offer(s, func(f *media.Frame) bool {
			if ctx.Err() != nil || !pacer.AllowN(time.Now(), f.Size()) {
				return false
			}
			clock.Lock()
			defer clock.Unlock()
			batch, err := datagrams(f)
			_ = write(batch)
			return err == nil
		})
	}
	return unlessEnded(ctx, eachFrame(ctx, s, func(f *media.Frame) error {
		clock.Lock()
		defer clock.Unlock()
		batch, err := datagrams(f)
		for burst := range slices.Chunk(batch, burstDatagrams) {
			size := 0
			for _, datagram := range burst {
				size += len(datagram)
			}
			if wait := pacer.ReserveN(time.Now(), size).Delay(); wait > 0 {
				pause.Set(wait)
				if !pause.Wait() {
					return ctx.Err()
				}
			}
			_ = write(burst) // a link that is down may come back
		}
		return err
	}))
}

// packer returns a function that makes a frame's datagrams, which are valid until its next call, and the
// clock of MPEG-TS, which RTP leaves idle.
func packer(scheme string, tracks []media.Track) (func(*media.Frame) ([][]byte, error), *programClock, error) {
	if scheme == "udp" {
		muxer, err := newTSMuxer(tracks)
		if err != nil {
			return nil, nil, err
		}
		return func(f *media.Frame) ([][]byte, error) {
			data, err := muxer.packets(f)
			return slices.Collect(slices.Chunk(data, tsDatagramBytes)), err
		}, &muxer.clock, nil
	}
	video, err := newRTPTrack(tracks[0], nil)
	var datagrams [][]byte
	return func(f *media.Frame) ([][]byte, error) {
		if f.Track != 0 {
			return nil, nil
		}
		packets, err := video.packets(f)
		for len(datagrams) < len(packets) {
			datagrams = append(datagrams, make([]byte, udp.MaxPayload))
		}
		for i, p := range packets {
			size, err := p.MarshalTo(datagrams[i][:udp.MaxPayload])
			if err != nil {
				return nil, err
			}
			datagrams[i] = datagrams[i][:size]
		}
		return datagrams[:len(packets)], err
	}, new(programClock), err
}
