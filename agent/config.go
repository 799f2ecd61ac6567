package agent

import (
	"github.com/rs/zerolog"

	"sidecast/agent/control"
	"sidecast/internal/harness"
)

// Config describes a node. Only Cred is required, and the zero value of every other field selects
// its default. The JSON names are the keys of the configuration file.
type Config struct {
	// Cred is the path of the node's credential.
	Cred string `json:"cred"`
	// State is the node's own folder.
	State string `json:"state"`
	// Interfaces to use. With none, the node uses every one that can carry multicast, apart from
	// loopback and point-to-point links.
	Interfaces []string `json:"iface"`
	// Address is the node's own IP address, for systems that forbid listing interfaces.
	Address string `json:"address"`
	// Port is the UDP port for all unicast traffic. The default is 8810, or any if that is taken.
	Port uint16 `json:"port"`
	// WaitLink waits for an interface that is down at the start, instead of failing. On Linux it also
	// waits for the addresses of HTTP, RTSP and Metrics.
	WaitLink bool `json:"wait-link"`
	// Peers are addresses, as IP or IP:PORT, at which to look for the team without multicast.
	Peers []string `json:"peer"`
	// Sources are the node's videos, each NAME=URI, or URI for the name cam. The first is the default.
	// Entries with one name are renditions of one video.
	Sources []string `json:"source"`
	// Encoder is ffmpeg's name for the encoder of encode: sources. The default is the best that works.
	Encoder string `json:"encoder"`
	// Position is where the node's own comes from: LAT,LON, gpsd://HOST:PORT, mavlink://ADDR:PORT or klv. It is
	// shared with the members of the node's groups. By default the node has none, unless its console gives it one.
	Position string `json:"position"`
	// Maps are MBTiles files of raster tiles, for the console's map.
	Maps []string `json:"map"`
	// Record is a folder in which each received video is recorded.
	Record string `json:"record"`
	// RecordSent records each of the node's own videos while it is sent, at its best. The files go to Record,
	// or else to the state folder.
	RecordSent bool `json:"record-sent"`
	// Recorder lets members store videos on this node, and fetch what RecordSent kept of their calls.
	Recorder bool `json:"recorder"`
	// Quota limits the stored videos, in megabytes. The default is no limit.
	Quota int64 `json:"quota"`
	// TimeLimit limits the length of one stored video. The default is no limit.
	TimeLimit control.Duration `json:"time-limit"`
	// Answer is auto by default.
	Answer control.Answer `json:"answer"`
	// InactiveAliases are the aliases that start out inactive.
	InactiveAliases []string `json:"inactive-alias"`
	// QuietRelay passes videos on without telling their senders.
	QuietRelay bool `json:"quiet-relay"`
	// Latency is how long a receiver waits for a picture to be repaired. By default it follows the
	// round trip, from 200 ms up to 2 s.
	Latency control.Duration `json:"latency"`
	// Parity fixes the repair sent, in percent of the media. By default it follows the loss.
	Parity int `json:"parity"`
	// OneWay shows the group videos of members that send with a fixed Parity, even if they cannot
	// hear this node. Such a member cannot prove that it is not a recording.
	OneWay bool `json:"one-way"`
	// Delivery is auto by default.
	Delivery Delivery `json:"delivery"`
	// Forward says whether the node carries other members' traffic. It is on by default.
	Forward Forward `json:"forward"`
	// HTTP is the address of the console. It is off by default, like RTSP, CoT and Metrics.
	HTTP string `json:"http"`
	// RTSP is the address at which received videos are served to players.
	RTSP string `json:"rtsp"`
	// RTSPPassword replaces the password that the node makes up for RTSP beyond loopback.
	RTSPPassword string `json:"rtsp-password"`
	// RTSPOpen serves RTSP beyond loopback without a password.
	RTSPOpen bool `json:"rtsp-open"`
	// RTSPAllow lists the IP addresses of players, such as ATAK, that are asked for no password.
	RTSPAllow []string `json:"rtsp-allow"`
	// CoT is the UDP address to which members, alerts and RTSP streams are sent as Cursor-on-Target events.
	CoT string `json:"cot"`
	// Metrics is the address of the Prometheus endpoint.
	Metrics string `json:"metrics"`
	// Triggers start pushes without a user.
	Triggers []Trigger `json:"triggers"`

	// Log receives the node's log. The zero value discards it.
	Log zerolog.Logger `json:"-"`
	// Harness is for Sidecast's own lab and tests. Other programs cannot make one, and leave it nil.
	Harness *harness.Harness `json:"-"`
}

// Delivery is how group traffic travels to and from a node.
type Delivery string

// The ways of delivery.
const (
	// DeliveryAuto uses multicast, and unicast for each receiver that it serves better.
	DeliveryAuto      Delivery = "auto"
	DeliveryMulticast Delivery = "multicast"
	DeliveryUnicast   Delivery = "unicast"
)

// Forward says whether a node is a relay for its team. Either way it uses the relays that there are.
type Forward string

// The settings.
const (
	ForwardOn  Forward = "on"
	ForwardOff Forward = "off"
)

// Condition is what a trigger waits for.
type Condition string

// The conditions.
const (
	// WhenStart holds from the start.
	WhenStart Condition = "start"
	// WhenPeer holds while the trigger's Peer is in range.
	WhenPeer Condition = "peer"
	// WhenAlert holds while an emergency alert is in force.
	WhenAlert Condition = "alert"
)

// Trigger pushes a video while a condition holds, and again whenever that push is cut off
// (TS 23.281 7.4.2.3.2).
type Trigger struct {
	When Condition `json:"when"`
	// Peer is the name or alias that WhenPeer waits for. The default is To.
	Peer string `json:"peer"`
	// To or Group is the target. With neither, WhenAlert pushes to the alert's group.
	To       string           `json:"to"`
	Group    string           `json:"group"`
	Video    string           `json:"video"`
	Store    bool             `json:"store"`
	For      control.Duration `json:"for"`
	Priority uint8            `json:"priority"`
}
