package airtime

// State is how one transmission uses the air, for its user to see.
type State struct {
	// Capacity is the bits a second of this stream that the whole channel would carry, delivered as it
	// is now. It is zero where the link is too fast to measure, or has not been measured.
	Capacity float64
	// Demand is the share of the air that the whole video needs. It may be above one.
	Demand   float64
	Delivery Delivery
	Reason   Reason
	// Yield is set while the video gets less air than it needs. YieldsTo then names the member whose
	// video goes first, at the sender only and if there is one.
	Yield    Yield
	YieldsTo string
	// Target is the bits a second that a source which adapts is asked for, while the link holds it below
	// its best. Lowered then says why.
	Target  float64
	Lowered Yield
}

// Delivery is how a transmission travels. Its values are sent.
type Delivery uint8

// The deliveries.
const (
	Multicast Delivery = iota
	Unicast
	// Mixed is multicast, and unicast copies for some receivers.
	Mixed
	// OnRequest is for a receiver whose copy would not fit. It gets what it NACKs, from spare air.
	OnRequest
	// LowerRendition is for such a receiver where the source has one. Only that receiver shows it.
	LowerRendition
	// Relayed is down a tree of relays, with one copy on each link.
	Relayed
)

func (d Delivery) String() string {
	return nameOf(d, "multicast", "unicast", "mixed", "on-request", "lower-rendition", "relayed")
}

// Reason says why a delivery is in use. Its values are sent.
type Reason uint8

// The reasons.
const (
	// Cheapest: no other delivery is known to take less air.
	Cheapest Reason = iota
	OneReceiver
	Forced
	// Asked: a receiver asked for its own copy.
	Asked
	MulticastLoss
	// NoRoom: the copies that receivers need would not fit.
	NoRoom
)

func (r Reason) String() string {
	return nameOf(r, "cheapest", "one-receiver", "forced", "asked", "multicast-loss", "no-room")
}

// Yield says why a video gets less air than it needs. Its values are sent.
type Yield uint8

// The causes.
const (
	NotYielding Yield = iota
	// SlowLink: it would not fit even alone.
	SlowLink
	// HigherRank: the channel is full, and a video of higher urgency or priority goes first.
	HigherRank
	// Turn: the channel is full, and it is the turn of another video of the same rank.
	Turn
)

func (y Yield) String() string { return nameOf(y, "", "slow-link", "higher-rank", "turn") }

// nameOf allows for a value that a later release has sent.
func nameOf[T ~uint8](value T, names ...string) string {
	if int(value) < len(names) {
		return names[value]
	}
	return "other"
}
