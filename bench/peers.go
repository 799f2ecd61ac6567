package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"sidecast/internal/testnet"
)

// budget is the latency that every tool is allowed for repair.
const budget = 200 * time.Millisecond

// Parts of the other tools' command lines.
const (
	peerKey   = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b"
	rtpCaps   = "media=video,clock-rate=90000,encoding-name=H264,payload=96"
	onLink    = " multicast-iface=" + testnet.Interface + " port={port} "
	gstCamera = "gst-launch-1.0 udpsrc buffer-size=4194304 address=127.0.0.1 port={camera} caps=application/x-rtp,"
	gstInput  = gstCamera + rtpCaps
	toViewer  = " ! udpsink sync=false async=false host=127.0.0.1 port={viewer}"

	srtpSend = " ! srtpenc key=" + peerKey + " rtp-cipher=aes-128-gcm rtp-auth=null rtcp-cipher=aes-128-gcm rtcp-auth=null" +
		" ! udpsink sync=false async=false auto-multicast=false host={group}" + onLink
	srtpReceive = "gst-launch-1.0 udpsrc buffer-size=4194304 address={group}" + onLink +
		"caps=application/x-srtp," + rtpCaps + ",ssrc=(uint)2,srtp-key=(buffer)" + peerKey +
		",srtp-cipher=aes-128-gcm,srtp-auth=null,srtcp-cipher=aes-128-gcm,srtcp-auth=null" +
		" ! srtpdec ! rtpjitterbuffer latency={budget}" + toViewer
	srtOptions = "latency={budget}&passphrase=" + peerKey

	gstReady = "Setting pipeline to PLAYING"
)

// peer is another tool doing the same job. Its sender runs once for each receiver if it names {receiver}.
type peer struct {
	title, sender, receiver string
	// The programs print these when they are ready.
	senderReady, receiverReady string
	// payloadType, if set, is the one that the camera must use.
	payloadType byte
}

var (
	// srtpPeer only encrypts the camera's packets.
	srtpPeer = peer{
		title: "GStreamer, SRTP multicast", sender: gstInput + srtpSend, receiver: srtpReceive,
		senderReady: gstReady, receiverReady: gstReady,
	}
	// repackingPeer first puts each picture together and packetises it again, as Sidecast does.
	repackingPeer = peer{
		title:    "GStreamer",
		sender:   gstInput + " ! rtph264depay ! h264parse config-interval=-1 ! rtph264pay mtu=1200 ssrc=2" + srtpSend,
		receiver: srtpReceive, senderReady: gstReady, receiverReady: gstReady,
	}
	// ristPeer has the video labelled with MPEG-TS's payload type, the only one that ristsrc takes. It does not read
	// the payload, so RIST is spared the bytes and the delay of real MPEG-TS.
	ristPeer = peer{
		title: "GStreamer, RIST multicast",
		sender: gstCamera + "media=video,clock-rate=90000,encoding-name=MP2T,payload=33,ssrc=(uint)2" +
			" ! ristsink address={group}" + onLink,
		receiver:    "gst-launch-1.0 ristsrc receiver-buffer={budget} address={group}" + onLink + toViewer,
		senderReady: gstReady, receiverReady: gstReady, payloadType: 33,
	}
	srtPeer = srt("SRT to each receiver", srtOptions)
	// patientSRT keeps its connection through an outage, which by default it gives up after 5 s.
	patientSRT = srt("SRT", srtOptions+"&peeridletimeo=60000")
)

func srt(title, options string) peer {
	return peer{
		title:       title,
		sender:      "srt-live-transmit -v udp://127.0.0.1:{camera}?rcvbuf=4194304 srt://{receiver}:{port}?" + options,
		receiver:    "srt-live-transmit -v srt://:{port}?mode=listener&" + options + " udp://127.0.0.1:{viewer}",
		senderReady: "SRT target connected", receiverReady: "listen",
	}
}

func (p peer) String() string { return p.title }

func (p peer) connect(r *rig, feeds []*feed) error {
	for _, host := range r.hosts {
		if err := host.IP("route add 224.0.0.0/4 dev " + testnet.Interface); err != nil {
			return err
		}
	}
	for _, f := range feeds {
		f.camera.payloadType = p.payloadType
		for i, v := range slices.Backward(f.viewers) {
			fill := strings.NewReplacer(
				"{group}", fmt.Sprint("239.1.1.", 1+f.from), "{port}", fmt.Sprint(5004+2*f.from),
				"{camera}", fmt.Sprint(cameraPort+i), "{viewer}", fmt.Sprint(v.port()),
				"{receiver}", r.hosts[v.host].Address, "{budget}", fmt.Sprint(budget.Milliseconds()),
			).Replace
			receiver, err := r.startAndWait(v.host, fill(p.receiver), p.receiverReady)
			if err != nil {
				return err
			}
			if i > 0 && !strings.Contains(p.sender, "{receiver}") {
				continue
			}
			sender, err := r.startAndWait(f.from, fill(p.sender), p.senderReady)
			if err != nil {
				return err
			}
			f.camera.ports = append(f.camera.ports, uint16(cameraPort+i))
			f.sender, f.receiver = sender.Pid, receiver.Pid
		}
	}
	return nil
}
