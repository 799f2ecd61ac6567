// Package script reads a scenario file and finds its mistakes before anything runs. The JSON names
// of its types are the file's keys.
package script

import (
	"slices"
	"time"

	"sidecast/agent"
	"sidecast/agent/control"
	"sidecast/internal/team"
)

// Version is that of the scenario format.
const Version = 1

// The limits on a scenario, beside those of package yamlfile.
const (
	MaxNodes = 250
	MaxSteps = 1000
	// MaxChannels counts the main one.
	MaxChannels = 4
	// MaxRenditions counts a video's best.
	MaxRenditions = 4
	// MaxTime bounds each duration in a scenario, and the whole story.
	MaxTime = 30 * time.Minute
	// MaxVideoBytes bounds the generated videos together.
	MaxVideoBytes = 1 << 30
)

// Words with a meaning of their own.
const (
	// Everyone stands for the team's nodes that are running at that point.
	Everyone = "everyone"
	// Clip is the built-in video.
	Clip = "clip"
	// MainChannel is the channel that the key "radio" describes.
	MainChannel = "main"
	// Any matches every reason.
	Any = "any"
	// FirstPicture is the moment, different for each receiver, at which its video begins.
	FirstPicture = "first-picture"
)

// Script is a scenario that has been checked. Wherever it lists nodes, Everyone and the names of
// counted nodes have been replaced by the nodes they stand for.
type Script struct {
	Version int    `json:"version"`
	About   string `json:"about"`
	Seed    uint64 `json:"seed"`
	// Transmissions is how many members may send to a group at once.
	Transmissions int `json:"transmissions"`
	// Relaying lets members relay for each other. Without it, a story plays as it did before they could.
	Relaying bool             `json:"relaying"`
	Videos   map[string]Video `json:"videos"`
	Radio    Radio            `json:"radio"`
	// Channels are further ones, beside the main channel.
	Channels map[string]Radio `json:"channels"`
	Nodes    map[string]Node  `json:"nodes"`
	Steps    []Step           `json:"steps"`
	Expect   []Check          `json:"expect"`

	// Name is the file's, without folder and extension.
	Name string `json:"-"`
	// File and Text are where the scenario came from and what it says.
	File string `json:"-"`
	Text string `json:"-"`
	// Cast is every node, in the file's order.
	Cast []Node `json:"-"`
	// Radios is every channel: the main one, and then the others in the file's order.
	Radios []Radio `json:"-"`
}

// Video describes a test pattern for the lab to generate.
type Video struct {
	Bitrate   Rate             `json:"bitrate"`
	Length    control.Duration `json:"length"`
	Keyframes control.Duration `json:"keyframes"`
	// KeyframeSize is the size of a keyframe, in average pictures.
	KeyframeSize float64 `json:"keyframe-size"`
	// Lowest makes it an encoder, which goes down to that bitrate and takes Lag to act on a request.
	Lowest Rate             `json:"lowest"`
	Lag    control.Duration `json:"lag"`
	// Renditions are the lower bitrates at which it is also offered.
	Renditions []Rate `json:"renditions"`
}

// Node describes a node, or Count alike.
type Node struct {
	Name  string `json:"-"`
	Count int    `json:"count"`
	team.Grants
	// Stranger puts the node in a second team.
	Stranger bool `json:"stranger"`
	// Absent leaves the node off until a step starts it.
	Absent   bool      `json:"absent"`
	Position []float64 `json:"position"`
	// Spacing sets counted nodes so many metres apart, from Position along x, in rows of Columns.
	Spacing float64 `json:"spacing"`
	Columns int     `json:"columns"`
	// Channels are those on which the node has an interface.
	Channels []string `json:"channels"`
	Sources  []Source `json:"source"`
	// Peers are nodes, whose addresses this one is given.
	Peers []string `json:"peer"`
	// Record is on unless it is set to false.
	Record *bool `json:"record"`

	// The rest are as in agent.Config.
	Recorder   bool             `json:"recorder"`
	Quota      int64            `json:"quota"`
	TimeLimit  control.Duration `json:"time-limit"`
	Answer     control.Answer   `json:"answer"`
	QuietRelay bool             `json:"quiet-relay"`
	Latency    control.Duration `json:"latency"`
	Parity     int              `json:"parity"`
	OneWay     bool             `json:"one-way"`
	Delivery   agent.Delivery   `json:"delivery"`
	Forward    agent.Forward    `json:"forward"`
	Triggers   []agent.Trigger  `json:"triggers"`
}

// Radio is a channel at the start.
type Radio struct {
	Name string `json:"-"`
	Channel
	Links []Link `json:"links"`
}

// Channel changes the whole channel: every link, and what they share.
type Channel struct {
	Quality
	Rate *Rate `json:"rate"`
	// Range is in metres.
	Range *float64 `json:"range"`
	WiFi  *WiFi    `json:"wifi"`
}

// WiFi makes a channel behave as Wi-Fi, or changes its rates; see radio.WiFi.
type WiFi struct {
	Unicast   Rate `json:"unicast"`
	Multicast Rate `json:"multicast"`
	// AccessPoint is a node. One that is absent is a plain access point.
	AccessPoint string `json:"access-point"`
	QoS         bool   `json:"qos"`
}

// Link changes the links from some nodes to others, or both ways between some. An empty From or To
// stands for all nodes.
type Link struct {
	From    []string `json:"from"`
	To      []string `json:"to"`
	Between []string `json:"between"`
	Quality
	// Unicast is the rate of these links on Wi-Fi.
	Unicast Rate `json:"unicast"`
}

// Quality holds the properties of a link that are to change; see radio.Link.
type Quality struct {
	Loss          *Share            `json:"loss"`
	Burst         *float64          `json:"burst"`
	MulticastLoss *Share            `json:"multicast-loss"`
	Delay         *control.Duration `json:"delay"`
	Jitter        *control.Duration `json:"jitter"`
	Reorder       *Share            `json:"reorder"`
	Duplicate     *Share            `json:"duplicate"`
}

// Names lists the cast.
func (s *Script) Names() []string {
	names := make([]string, len(s.Cast))
	for i, node := range s.Cast {
		names[i] = node.Name
	}
	return names
}

// Members lists the nodes that have an interface on a channel.
func (s *Script) Members(channel string) (names []string) {
	for _, node := range s.Cast {
		if slices.Contains(node.Channels, channel) {
			names = append(names, node.Name)
		}
	}
	return names
}

// Opening lists the changes that set up the channels, and put the nodes in their first places.
func (s *Script) Opening() (changes []Change) {
	for _, radio := range s.Radios {
		changes = append(changes, Change{Channel: radio.Name, Radio: &radio.Channel})
		for _, link := range radio.Links {
			changes = append(changes, Change{Channel: radio.Name, Link: &link})
		}
	}
	for _, node := range s.Cast {
		if node.Position != nil {
			changes = append(changes, Change{Move: &Move{Nodes: []string{node.Name}, To: node.Position}})
		}
	}
	return changes
}
