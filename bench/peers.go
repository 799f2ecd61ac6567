package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sidecast/internal/testnet"
)

const (
	peerReceivers = 3
	peerLoss      = 20

	peerGroup = "239.1.1.1"
	peerKey   = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b"
	onLink    = " multicast-iface=" + testnet.Interface + " port=5004 "
	reader    = "gst-launch-1.0 -q filesrc location=../CLIP ! qtdemux ! h264parse config-interval=-1 ! "
	rtpCaps   = "media=video,clock-rate=90000,encoding-name=H264,payload=96"
	toFile    = " ! filesink buffer-mode=unbuffered location=FILE"
)

// peer is another tool doing the same job. In its command lines CLIP, FILE and ADDRESS stand for the
// clip, a receiver's recording and its address; the sender runs once for each receiver if it names that.
type peer struct{ sender, receiver, extension string }

var (
	srtpPeer = peer{
		sender: reader + "rtph264pay mtu=1200 ssrc=2 ! srtpenc key=" + peerKey + " rtp-cipher=aes-128-gcm rtp-auth=null rtcp-cipher=aes-128-gcm rtcp-auth=null" +
			" ! udpsink auto-multicast=false host=" + peerGroup + onLink,
		receiver: "gst-launch-1.0 -q -e udpsrc buffer-size=4000000 address=" + peerGroup + onLink + "caps=application/x-srtp," + rtpCaps +
			",ssrc=(uint)2,srtp-key=(buffer)" + peerKey + ",srtp-cipher=aes-128-gcm,srtp-auth=null,srtcp-cipher=aes-128-gcm,srtcp-auth=null" +
			" ! srtpdec ! rtpjitterbuffer latency=200 ! rtph264depay ! video/x-h264,stream-format=byte-stream" + toFile,
		extension: ".h264",
	}
	ristPeer = peer{
		sender:    reader + "mpegtsmux alignment=7 ! rtpmp2tpay ! ristsink address=" + peerGroup + onLink,
		receiver:  "gst-launch-1.0 -q -e ristsrc receiver-buffer=200 address=" + peerGroup + onLink + "! rtpmp2tdepay" + toFile,
		extension: ".ts",
	}
	srtPeer = peer{
		sender:    "ffmpeg -v error -nostdin -re -i ../CLIP -c copy -f mpegts srt://ADDRESS:9000?latency=120000&connect_timeout=15000&linger=2",
		receiver:  "ffmpeg -v error -y -nostdin -f data -i srt://:9000?mode=listener&latency=120000 -map 0 -c copy -f data FILE",
		extension: ".ts",
	}
)

// routeMulticast gives each host the route that other tools need.
func (r *rig) routeMulticast() error {
	for _, host := range r.hosts {
		if err := host.IP("route add 224.0.0.0/4 dev " + testnet.Interface); err != nil {
			return err
		}
	}
	return nil
}

func (p peer) start(r *rig, host int, line string, c *clip, receiver int) (*process, error) {
	return r.start(r.command(host, strings.NewReplacer(
		"CLIP", filepath.Base(c.path), "FILE", name(receiver)+p.extension, "ADDRESS", r.hosts[receiver].Address,
	).Replace(line)))
}

// run measures the peer under loss, after a short run without any has shown that it is set up right.
func (p peer) run(r *rig) ([]figure, error) {
	short, err := r.clip("short.mp4", func(path string) error { return testnet.MakeClip(path, 4, 60) })
	if err != nil {
		return nil, err
	}
	clip, err := r.reference()
	if err != nil {
		return nil, err
	}
	if err := r.build(peerReceivers + 1); err != nil {
		return nil, err
	}
	if err := r.routeMulticast(); err != nil {
		return nil, err
	}
	clean, _, err := p.send(r, short, 4*time.Second, 0)
	if err != nil {
		return nil, err
	}
	if slices.Min(clean) < 90 {
		return nil, fmt.Errorf("only %.0f%% arrived without loss; see the logs that -keep saves", slices.Min(clean))
	}
	intact, bytes, err := p.send(r, clip, time.Duration(r.seconds)*time.Second, peerLoss)
	if err != nil {
		return nil, err
	}
	return []figure{
		note("Intact", "%.1f to %.1f%%", slices.Min(intact), slices.Max(intact)),
		note("Bytes ÷ clip", "%.2f", bytes/clip.size),
	}, nil
}

func (p peer) send(r *rig, c *clip, length time.Duration, loss int) (intact []float64, bytes float64, err error) {
	if err := r.setLoss(loss); err != nil {
		return nil, 0, err
	}
	var files []string
	var receivers, senders []*process
	for i := 1; i <= peerReceivers; i++ {
		receiver, err := p.start(r, i, p.receiver, c, i)
		if err != nil {
			return nil, 0, err
		}
		receivers, files = append(receivers, receiver), append(files, filepath.Join(r.dir, name(i)+p.extension))
		if err := testnet.Until(func() bool {
			sockets, _ := testnet.Output(r.command(i, "ss -Huan"))
			return sockets != "" || r.ctx.Err() != nil
		}); err != nil {
			return nil, 0, fmt.Errorf("a receiver does not listen: %w", err)
		}
	}
	if err := r.sleep(time.Second); err != nil {
		return nil, 0, err
	}
	before, err := r.sent()
	if err != nil {
		return nil, 0, err
	}
	for i := 1; i == 1 || i <= peerReceivers && strings.Contains(p.sender, "ADDRESS"); i++ {
		sender, err := p.start(r, 0, p.sender, c, i)
		if err != nil {
			return nil, 0, err
		}
		senders = append(senders, sender)
	}
	if err := r.sleep(length); err != nil {
		return nil, 0, err
	}
	for _, process := range senders {
		process.end(5 * time.Second)
	}
	after, err := r.sent()
	if err != nil {
		return nil, 0, err
	}
	for _, process := range receivers {
		process.end(time.Second)
	}
	intact, err = c.intact(files)
	return intact, float64(after - before), err
}
