package main

import (
	"bytes"
	"context"
	"hash/maphash"
	"net"
	"net/netip"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/rs/zerolog"

	"sidecast/internal/alarm"
	"sidecast/media/source"
)

const (
	pictureRate = 30
	// cameraPort is where a sending tool takes its camera's RTP. A tool with a process for each receiver counts up.
	cameraPort, subStreamPort = 5600, 5598
	// cameraSSRC is even, as RIST requires.
	cameraSSRC = 2
	// cameraPayload makes RTP packets of 1,200 bytes.
	cameraPayload = 1188
)

var (
	loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	hashSeed = maphash.MakeSeed()
)

// picture is one picture of a clip, as a camera sends it.
type picture struct {
	packets [][]byte
	size    int
	id      pictureID
}

// pictureID identifies a picture by its last slice, since tools may change its timestamp and parameter sets.
type pictureID uint64

func identify(units [][]byte) pictureID {
	return pictureID(maphash.Bytes(hashSeed, units[len(units)-1]))
}

// packetise reads a clip into RTP packets, so that playing it costs little more than the system calls.
func packetise(path string) ([]picture, error) {
	encoder := rtph264.Encoder{
		PayloadType: 96, SSRC: new(uint32(cameraSSRC)), PayloadMaxSize: cameraPayload, PacketizationMode: 1,
	}
	if err := encoder.Init(); err != nil {
		return nil, err
	}
	var pictures []picture
	for frame, err := range source.Frames(path, zerolog.Nop()) {
		if err != nil {
			return nil, err
		}
		packets, err := encoder.Encode(frame.Units)
		if err != nil {
			return nil, err
		}
		p := picture{size: frame.Size(), id: identify(frame.Units)}
		for _, packet := range packets {
			packet.Timestamp = uint32(len(pictures) * 90000 / pictureRate)
			data, err := packet.Marshal()
			if err != nil {
				return nil, err
			}
			p.packets = append(p.packets, data)
		}
		pictures = append(pictures, p)
	}
	return pictures, nil
}

// camera plays a clip in real time to ports on its host's loopback interface, as a drone's encoder does.
type camera struct {
	conn  *net.UDPConn
	ports []uint16
	// payloadType, if set, replaces the usual 96.
	payloadType byte
	// sent is when each picture's first packet left.
	sent map[pictureID]time.Time
}

// play sends the first picture at the given time, and each picture's packets back to back.
func (c *camera) play(ctx context.Context, pictures []picture, start time.Time) error {
	c.sent = map[pictureID]time.Time{}
	for i, p := range pictures {
		alarm.Sleep(ctx, time.Until(start.Add(time.Duration(i)*time.Second/pictureRate)))
		if ctx.Err() != nil {
			return ctx.Err()
		}
		c.sent[p.id] = time.Now()
		for _, packet := range p.packets {
			if c.payloadType != 0 {
				const markerBit = 0x80
				packet = bytes.Clone(packet)
				packet[1] = packet[1]&markerBit | c.payloadType
			}
			for _, port := range c.ports {
				if _, err := c.conn.WriteToUDPAddrPort(packet, netip.AddrPortFrom(loopback, port)); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
