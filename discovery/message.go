package discovery

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"

	"sidecast/internal/team"
)

// Limits on a message.
const (
	// MaxVideos is how many videos a node may offer.
	MaxVideos = 16
	// maxIntroductions is how many addresses one message passes on.
	maxIntroductions = 64
	maxCodecName     = 8
)

// The encoding of a message's fields.
const (
	intervalUnit = 100 * time.Millisecond
	// wantedBytes of a key name a member in a request. A member that shares them sends a needless echo.
	wantedBytes = 2
	// knownBytes is the most that CBOR takes for a short key.
	knownBytes = 5
)

// message is the one discovery message. With Beacon it is a Model A announcement; with Challenge, a
// Model B solicitation; with Echo, the response. Nonce and Echoes are the batched forms
// of those two, and one message may be all three. Its version is that of the datagram that holds it,
// and receivers skip fields that they do not know.
type message struct {
	// Revision counts the changes to the sender's profile.
	Revision    uint32   `cbor:"1,keyasint"`
	Beacon      uint16   `cbor:"2,keyasint,omitempty"`
	Challenge   uint64   `cbor:"3,keyasint,omitempty"`
	Echo        uint64   `cbor:"4,keyasint,omitempty"`
	Certificate []byte   `cbor:"5,keyasint,omitempty"`
	Profile     *Profile `cbor:"6,keyasint,omitempty"`
	// Known lists, by short key, those who need not respond.
	Known []uint32 `cbor:"7,keyasint,omitempty"`
	// Brief says that the response need not hold the profile.
	Brief bool `cbor:"8,keyasint,omitempty"`
	// Moved says that the sender's addresses have changed.
	Moved   bool `cbor:"9,keyasint,omitempty"`
	Goodbye bool `cbor:"10,keyasint,omitempty"`
	// WantsCopies asks the one recipient for unicast copies of what it multicasts.
	WantsCopies bool `cbor:"11,keyasint,omitempty"`
	// PeerSetDigest sums up which members the sender knows, and Others are their addresses. Only a
	// message to one recipient has the digest.
	PeerSetDigest uint32           `cbor:"12,keyasint,omitempty"`
	Others        []netip.AddrPort `cbor:"13,keyasint,omitempty"`
	// OneWay says that the sender's link may have no return path, so that it hears no solicitation.
	OneWay bool `cbor:"14,keyasint,omitempty"`

	// The first release neither sends nor reads the fields from here on.

	// Interval is the sender's mean time between announcements, in intervalUnit. Every message has it,
	// so it also says that the sender reads these fields.
	Interval uint16 `cbor:"15,keyasint,omitempty"`
	// Nonce is to be echoed by those in Wanted, which holds the first wantedBytes of each one's key.
	Nonce  uint64 `cbor:"16,keyasint,omitempty"`
	Wanted []byte `cbor:"17,keyasint,omitempty"`
	// Echoes answers many solicitations at once. See appendEcho.
	Echoes []byte `cbor:"18,keyasint,omitempty"`
	// NoOthers says that the sender has enough addresses to try for now.
	NoOthers bool `cbor:"19,keyasint,omitempty"`
	// Answers is the uptime stamp of the unicast that this message answers at once, in milliseconds.
	// It gives a round-trip time.
	Answers uint64 `cbor:"20,keyasint,omitempty"`
	// Neighbours sums up who is in the sender's range, if it takes part in relaying.
	Neighbours uint32 `cbor:"21,keyasint,omitempty"`
}

func shortKey(key team.Key) uint32 { return binary.BigEndian.Uint32(key[:]) }

func (m *message) marshal() []byte {
	data, err := cbor.Marshal(m)
	if err != nil {
		panic(err) // every field is of a type that encodes
	}
	return data
}

func parseMessage(data []byte) (*message, bool) {
	m := new(message)
	if cbor.Unmarshal(data, m) != nil {
		return m, false
	}
	return m, len(m.Others) <= maxIntroductions && len(m.Wanted)%wantedBytes == 0 && len(m.Echoes)%echoBytes == 0
}

// solicits returns the nonce that the message asks a member to echo, or zero.
func (m *message) solicits(key team.Key) uint64 {
	if m.Challenge != 0 && !slices.Contains(m.Known, shortKey(key)) {
		return m.Challenge
	}
	for prefix := range slices.Chunk(m.Wanted, wantedBytes) {
		if [wantedBytes]byte(prefix) == [wantedBytes]byte(key[:]) {
			return m.Nonce
		}
	}
	return 0
}

// within cuts a profile down to what the member's certificate allows and what is safe to show.
func (p Profile) within(member team.Member) Profile {
	allowed := func(claimed, certified []string) []string {
		return slices.DeleteFunc(slices.Clone(certified), func(name string) bool { return !slices.Contains(claimed, name) })
	}
	p.Affiliated, p.Active = allowed(p.Affiliated, member.Groups), allowed(p.Active, member.Aliases)
	p.Videos = slices.DeleteFunc(p.Videos[:min(len(p.Videos), MaxVideos)], func(v Video) bool {
		return team.CheckName("video", v.Name) != nil || len(v.Codec) > maxCodecName ||
			slices.ContainsFunc([]byte(v.Codec), func(c byte) bool { return c < '0' || c > 'z' })
	})
	return p
}
