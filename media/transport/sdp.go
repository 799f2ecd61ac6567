package transport

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"sidecast/media"
	"sidecast/media/transport/internal/wire"
)

const (
	maxSDPBytes = 8 << 10
	cryptoSuite = "AEAD_AES_128_GCM"
)

// offeredProfile is High at level 5.2. A node decodes nothing, so it takes other profiles and levels too.
var offeredProfile = [3]byte{0x64, 0x00, 0x34}

// SDP is an offer or an answer.
type SDP struct {
	// Address is where its author takes packets, or the group's address. A zone is not carried.
	Address netip.AddrPort
	// Send describes the video that its author sends, if any.
	Send *Description
	// Receive says that its author takes video.
	Receive bool
	// Selected are the tracks that an answer without Send takes from the offer. With neither, the SDP lists
	// every codec that its author takes. ParseSDP leaves it empty, since a sender has no choice to make.
	Selected []media.Track
}

// Marshal returns the text of the SDP, which holds the key.
func (s SDP) Marshal() []byte {
	addr := cmp.Or(s.Address.Addr().Unmap().WithZone(""), netip.IPv4Unspecified())
	family, origin, address := "IP4", "0.0.0.0", &sdp.Address{Address: addr.String()}
	if addr.Is6() {
		family, origin = "IP6", "::"
	} else if addr.IsMulticast() {
		address.TTL = new(1)
	}
	session := &sdp.SessionDescription{
		Origin:                sdp.Origin{Username: "-", NetworkType: "IN", AddressType: family, UnicastAddress: origin},
		SessionName:           "-",
		ConnectionInformation: &sdp.ConnectionInformation{NetworkType: "IN", AddressType: family, Address: address},
		TimeDescriptions:      []sdp.TimeDescription{{}},
	}
	version := strconv.Itoa(wire.Version)
	if s.Send != nil && s.Send.oneWay {
		version += fmt.Sprintf(" oneway %d", s.Send.from)
	}
	session.WithValueAttribute("sidecast", version).WithPropertyAttribute(s.direction())

	section := func(kind string) *sdp.MediaDescription {
		m := &sdp.MediaDescription{MediaName: sdp.MediaName{
			Media: kind, Port: sdp.RangedPort{Value: int(s.Address.Port())}, Protos: []string{"RTP", "SAVPF"},
		}}
		session.WithMedia(m)
		return m.WithPropertyAttribute("rtcp-mux").WithPropertyAttribute("rtcp-rsize")
	}
	trackSection := func(t media.Track) *sdp.MediaDescription {
		e, _ := encodingOf(t.Codec)
		m := section(e.kind)
		addFormat(m, t)
		if e.kind == "video" {
			addRepair(m)
		}
		return m
	}
	switch {
	case s.Send == nil && len(s.Selected) > 0:
		for _, t := range s.Selected {
			trackSection(t)
		}
	case s.Send == nil:
		var m *sdp.MediaDescription
		for _, e := range encodings {
			if m == nil || m.MediaName.Media != e.kind {
				m = section(e.kind)
			}
			addFormat(m, media.Track{Codec: e.codec, ProfileLevelID: offeredProfile})
		}
		addRepair(session.MediaDescriptions[0])
	default:
		for i, name := range []string{"place", "times", "counts"} {
			session.WithValueAttribute("extmap", fmt.Sprintf("%d urn:x-sidecast:%s", wire.PlaceID+i, name))
		}
		for i, t := range s.Send.Tracks {
			m := trackSection(t)
			m.WithValueAttribute("crypto", "1 "+cryptoSuite+" inline:"+base64.StdEncoding.EncodeToString(s.Send.key[:]))
			m.WithValueAttribute("ssrc", fmt.Sprintf("%d cname:-", s.Send.ssrc+uint32(i)))
			m.WithValueAttribute("sidecast-track", fmt.Sprintf("%d %d %d %d", t.Width, t.Height, t.SampleRate, t.Channels))
		}
	}
	text, _ := session.Marshal() // it never fails
	return text
}

func (s SDP) direction() string {
	switch {
	case s.Send != nil && s.Receive:
		return "sendrecv"
	case s.Send != nil:
		return "sendonly"
	case s.Receive:
		return "recvonly"
	}
	return "inactive"
}

func addRepair(m *sdp.MediaDescription) {
	m.WithCodec(wire.RepairPayloadType, "x-sidecast-rs", 90000, 0, "")
}

func addFormat(m *sdp.MediaDescription, t media.Track) {
	e, _ := encodingOf(t.Codec)
	if len(t.Config) > 0 {
		e.parameters = strings.TrimPrefix(e.parameters+";config="+hex.EncodeToString(t.Config), ";")
	}
	if t.Codec == media.H264 && t.ProfileLevelID != [3]byte{} {
		e.parameters += ";level-asymmetry-allowed=1;profile-level-id=" + hex.EncodeToString(t.ProfileLevelID[:])
	}
	w := onWire(t)
	m.WithCodec(w.PayloadType, e.name, uint32(w.ClockRate), uint16(w.Channels), e.parameters)
}

// ParseSDP reads an offer or an answer. It ignores attributes and media that it does not know.
func ParseSDP(text []byte) (SDP, error) {
	if len(text) > maxSDPBytes {
		return SDP{}, fmt.Errorf("the SDP is longer than %d bytes", maxSDPBytes)
	}
	var session sdp.SessionDescription
	if session.Unmarshal(text) != nil {
		return SDP{}, errors.New("the SDP is malformed") // the parser's own error might quote the key
	}
	attribute, _ := session.Attribute("sidecast")
	version := strings.Fields(attribute)
	if len(version) == 0 || version[0] != strconv.Itoa(wire.Version) {
		return SDP{}, fmt.Errorf("the SDP is not for version %d of Sidecast's media format; "+
			"run the same release on both nodes", wire.Version)
	}
	i := slices.IndexFunc(session.MediaDescriptions, func(m *sdp.MediaDescription) bool {
		return m.MediaName.Media == "video"
	})
	if i < 0 {
		return SDP{}, errors.New("the SDP has no video")
	}
	video := session.MediaDescriptions[i]
	connection := cmp.Or(video.ConnectionInformation, session.ConnectionInformation)
	if connection == nil || connection.Address == nil {
		return SDP{}, errors.New("the SDP has no address")
	}
	host, _, _ := strings.Cut(connection.Address.Address, "/")
	addr, err := netip.ParseAddr(host)
	if err != nil {
		return SDP{}, errors.New("the SDP's address is not an IP address")
	}
	has := func(key string) bool {
		_, inSession := session.Attribute(key)
		_, inVideo := video.Attribute(key)
		return inSession || inVideo
	}
	s := SDP{
		Address: netip.AddrPortFrom(addr.Unmap().WithZone(""), uint16(video.MediaName.Port.Value)),
		Receive: !has("sendonly") && !has("inactive"),
	}
	if has("recvonly") || has("inactive") {
		return s, nil
	}
	s.Send, err = parseDescription(session.MediaDescriptions[i:])
	if err != nil {
		return SDP{}, err
	}
	if len(version) >= 3 && version[1] == "oneway" {
		from, err := strconv.ParseUint(version[2], 10, 40)
		if err != nil {
			return SDP{}, errors.New("the SDP's starting point is malformed")
		}
		s.Send.oneWay, s.Send.from = true, int64(from)
	}
	return s, nil
}

// parseDescription reads the video's section and those that follow it.
func parseDescription(sections []*sdp.MediaDescription) (*Description, error) {
	d := &Description{}
	for i, m := range sections {
		var ssrc uint32
		attribute, _ := m.Attribute("ssrc")
		_, err := fmt.Sscan(attribute, &ssrc)
		track, known := parseTrack(m)
		if i == 0 {
			d.ssrc = ssrc
			if !known || err != nil || ssrc&wire.RepairStream != 0 {
				return nil, errors.New("the SDP's video is not H.264 or H.265 with a usable SSRC")
			}
		}
		// A track's SSRC gives its number, so none can be used after one that is unknown.
		if known && ssrc == d.ssrc+uint32(len(d.Tracks)) && len(d.Tracks) < media.MaxTracks {
			d.Tracks = append(d.Tracks, track)
		}
	}
	for _, a := range sections[0].Attributes {
		if f := strings.Fields(a.Value); a.Key == "crypto" && len(f) >= 3 && f[1] == cryptoSuite {
			encoded, _, _ := strings.Cut(strings.TrimPrefix(f[2], "inline:"), "|")
			if key, err := base64.StdEncoding.DecodeString(encoded); err == nil && len(key) == len(d.key) {
				d.key = wire.Key(key)
			}
		}
	}
	return d, d.check()
}

func parseTrack(m *sdp.MediaDescription) (t media.Track, known bool) {
	if len(m.MediaName.Formats) == 0 {
		return t, false
	}
	for _, a := range m.Attributes {
		value, ours := strings.CutPrefix(a.Value, m.MediaName.Formats[0]+" ")
		switch {
		case a.Key == "sidecast-track":
			_, _ = fmt.Sscan(a.Value, &t.Width, &t.Height, &t.SampleRate, &t.Channels) // what is absent stays unknown
		case a.Key == "rtpmap" && ours:
			name, _, _ := strings.Cut(value, "/")
			if i := slices.IndexFunc(encodings, func(e encoding) bool { return strings.EqualFold(e.name, name) }); i >= 0 {
				t.Codec = encodings[i].codec
			}
		case a.Key == "fmtp" && ours:
			for parameter := range strings.SplitSeq(value, ";") {
				name, digits, _ := strings.Cut(strings.TrimSpace(parameter), "=")
				switch octets, _ := hex.DecodeString(digits); {
				case name == "config":
					t.Config = octets
				case name == "profile-level-id" && len(octets) == len(t.ProfileLevelID):
					t.ProfileLevelID = [3]byte(octets)
				}
			}
		}
	}
	return t, t.Codec != ""
}

var inlineKey = regexp.MustCompile(`inline:[A-Za-z0-9+/]+`)

// MaskKeys returns a copy of an SDP, of the same length, with each key overwritten.
func MaskKeys(text []byte) []byte {
	return inlineKey.ReplaceAllFunc(text, func(key []byte) []byte {
		return append([]byte("inline:"), bytes.Repeat([]byte("X"), len(key)-len("inline:"))...)
	})
}
