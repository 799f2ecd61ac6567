package script

import (
	"sidecast/agent/control"
	"sidecast/internal/team"
)

// Step is one thing that happens. Apart from the first five fields and Change.Channel, exactly one is set.
type Step struct {
	// Time is the earliest moment for the step, from the start of the story.
	Time control.Duration `json:"time"`
	// Name lets later lines refer to the step's call, and to the moment at which it began (or, for a
	// step that waits, ended).
	Name string `json:"name"`
	// Nodes take the step's Action, all at once.
	Nodes []string `json:"node"`
	// Refused is the reason with which the action must fail.
	Refused string `json:"refused"`
	// Within is how long the step may take.
	Within control.Duration `json:"within"`

	Action
	// Revoke and Grant write a team update, and hand it to Nodes.
	Revoke string `json:"revoke"`
	Grant  *Grant `json:"grant"`

	Start []string `json:"start"`
	Stop  []string `json:"stop"`
	Kill  []string `json:"kill"`
	Change

	Wait control.Duration `json:"wait"`
	// Meet waits until these nodes all see each other.
	Meet []string `json:"meet"`
	// Finish waits until a call has ended at every running node that knows of it.
	Finish string `json:"finish"`
	Until  *Check `json:"until"`

	Line int `json:"-"`
	// Text says what the step does, in a few words.
	Text string `json:"-"`
}

// Action is a request to a node's control API. In a script, calls and URLs are given as the names of
// the steps that led to them, and an address may be given as the name of a node.
type Action struct {
	Push      *control.PushRequest    `json:"push,omitempty"`
	Pull      *control.PullRequest    `json:"pull,omitempty"`
	Call      *control.CallRequest    `json:"call,omitempty"`
	Accept    *control.CallRef        `json:"accept,omitempty"`
	Reject    *control.CallRef        `json:"reject,omitempty"`
	Release   *control.ReleaseRequest `json:"release,omitempty"`
	Downgrade *control.CallRef        `json:"downgrade,omitempty"`
	Watch     *control.CallRef        `json:"watch,omitempty"`
	Fetch     *Fetch                  `json:"fetch,omitempty"`
	Alert     *control.AlertRequest   `json:"alert,omitempty"`
	Alias     *control.SwitchRequest  `json:"alias,omitempty"`
	Affiliate *control.SwitchRequest  `json:"affiliate,omitempty"`
}

// Fetch copies a recording from its recorder.
type Fetch struct {
	URL string `json:"url"`
}

// CallName points to the field in which the action names an existing call, or is nil.
func (a Action) CallName() *string {
	for _, ref := range []*control.CallRef{a.Accept, a.Reject, a.Downgrade, a.Watch} {
		if ref != nil {
			return &ref.Call
		}
	}
	switch {
	case a.Push != nil:
		return &a.Push.Call
	case a.Release != nil:
		return &a.Release.Call
	}
	return nil
}

// Grant changes what a member is given.
type Grant struct {
	Member string `json:"member"`
	team.Grants
}

// Change is something that happens to the radio.
type Change struct {
	// Channel names the channel that changes. With none, they all do.
	Channel string `json:"channel"`

	Radio *Channel `json:"radio"`
	Link  *Link    `json:"link"`
	// Partition lists sides. The nodes that it does not name form one more.
	Partition [][]string `json:"partition"`
	Heal      bool       `json:"heal"`
	Move      *Move      `json:"move"`
	// Down and Up switch the nodes' interfaces.
	Down      []string `json:"down"`
	Up        []string `json:"up"`
	Readdress []string `json:"readdress"`
}

// Move takes nodes To a place, [x, y] in metres, or along a Path of places, or each By the same offset.
type Move struct {
	Nodes []string    `json:"node"`
	To    []float64   `json:"to"`
	Path  [][]float64 `json:"path"`
	By    []float64   `json:"by"`
	// Speed makes it take time, for which the step waits unless it has Detach.
	Speed  Speed `json:"speed,omitempty"`
	Detach bool  `json:"detach"`
}

// Route is what is expected of the way to a node.
type Route struct {
	To []string `json:"to"`
	// Via lists the nodes of which the next relay must be one.
	Via  []string `json:"via"`
	Hops int      `json:"hops"`
	// Changes is how often the next hop may change.
	Changes *int `json:"changes"`
}

// Check is an expectation: a scope, and one or more claims that must hold at each node in it.
type Check struct {
	At []string `json:"at"`
	// Call names a step. From names the node that sends the video or the traffic.
	Call string   `json:"call"`
	From []string `json:"from"`
	// Since and Till name steps, and leave out what happened before and after them.
	Since string `json:"since"`
	Till  string `json:"till"`

	Messages []Pattern     `json:"messages"`
	State    control.State `json:"state"`
	// Ended lists the reasons of which the call must have ended with one.
	Ended []string          `json:"ended"`
	Event control.EventType `json:"event"`
	// With gives fields that the event, or else the call, must have.
	With  map[string][]string `json:"with"`
	Sees  []string            `json:"sees"`
	Lost  []string            `json:"lost"`
	Route *Route              `json:"route"`
	// Carries names the nodes whose traffic is forwarded.
	Carries []string `json:"carries"`

	Intact       *Share           `json:"intact"`
	Pictures     int              `json:"pictures"`
	Recorded     int              `json:"recorded"`
	FirstPicture control.Duration `json:"first-picture"`
	// Delay holds for Share of the pictures.
	Delay control.Duration `json:"delay"`
	Share *Share           `json:"share"`
	// Freeze is the longest time for which a video may show no new intact picture.
	Freeze control.Duration `json:"freeze"`
	// FrameRate and Bitrate are the least that each video's intact pictures may average, in a second.
	FrameRate float64 `json:"frame-rate"`
	Bitrate   Rate    `json:"bitrate"`
	// Swing bounds a video's highest bitrate against its lowest. Fairness bounds one sender's against another's.
	Swing    Ratio `json:"swing"`
	Fairness Ratio `json:"fairness"`
	// Airtime is the greatest share of the time for which the senders together may transmit on a channel.
	Airtime *Share `json:"airtime"`
	// Busy is the greatest share of the time for which a node may find a channel taken.
	Busy *Share `json:"busy"`
	// Channel limits Airtime, Busy and Traffic to one channel.
	Channel string `json:"channel"`
	// Traffic is the most that may be sent, of the given classes.
	Traffic *Amount  `json:"traffic"`
	Class   []string `json:"class"`

	// Never holds claims of which none may hold at any of its nodes.
	Never *Check `json:"never"`

	Line int `json:"-"`
}
