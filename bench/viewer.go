package main

import (
	"bytes"
	"errors"
	"net"
	"os"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/pion/rtp"

	"sidecast/internal/testnet"
)

// viewerBuffer holds a burst of pictures from a tool that catches up.
const viewerBuffer = 4 << 20

// viewer takes RTP from a receiving tool on its host's loopback interface, as a player does.
type viewer struct {
	host int
	conn *net.UDPConn
	done chan struct{}
	// These may be read once stop has returned.
	arrived map[pictureID]time.Time
	units   [][]byte
}

func newViewer(r *rig, host int) (*viewer, error) {
	decoder := &rtph264.Decoder{PacketizationMode: 1}
	if err := decoder.Init(); err != nil {
		return nil, err
	}
	conn, err := r.hosts[host].ListenLoopback(0)
	if err != nil {
		return nil, err
	}
	v := &viewer{host: host, conn: conn, done: make(chan struct{}), arrived: map[pictureID]time.Time{}}
	go v.receive(decoder)
	r.cleanups = append(r.cleanups, v.stop)
	return v, conn.SetReadBuffer(viewerBuffer)
}

func (v *viewer) port() int { return v.conn.LocalAddr().(*net.UDPAddr).Port }

func (v *viewer) receive(decoder *rtph264.Decoder) {
	defer close(v.done)
	buffer := make([]byte, 2048)
	for {
		n, err := v.conn.Read(buffer)
		if err != nil {
			return
		}
		var packet rtp.Packet
		if packet.Unmarshal(bytes.Clone(buffer[:n])) != nil {
			continue
		}
		units, err := decoder.Decode(&packet)
		if err != nil { // the picture has more packets to come, or has lost one
			continue
		}
		if id := identify(units); v.arrived[id].IsZero() {
			v.arrived[id] = time.Now()
		}
		v.units = append(v.units, units...)
	}
}

func (v *viewer) stop() {
	_ = v.conn.Close()
	<-v.done
}

// decode returns the checksum of each picture that ffmpeg decodes from what the viewer got.
func (v *viewer) decode(r *rig) ([]string, error) {
	stream := bytes.Join(append([][]byte{nil}, v.units...), []byte{0, 0, 0, 1})
	key := identify([][]byte{stream})
	if _, known := r.decoded[key]; !known {
		file, err := os.CreateTemp(r.dir, name(v.host)+"-*.h264")
		if err != nil {
			return nil, err
		}
		_, err = file.Write(stream)
		if err := errors.Join(err, file.Close()); err != nil {
			return nil, err
		}
		r.decoded[key], _ = testnet.Pictures(file.Name()) // what a damaged stream does yield still counts
	}
	return r.decoded[key], nil
}
