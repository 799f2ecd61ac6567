package camera

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/pion/sdp/v3"

	"sidecast/media/source/internal/rtpdemux"
)

const (
	maxMedia       = 32
	maxPayloadType = 127
)

// section is what matters of one media description, or of the session's own lines.
type section struct {
	kind             string
	secure, sendOnly bool
	types            []int
	rtpmap, fmtp     map[int]string
	control, keys    string
}

// offer is a track that a camera describes.
type offer struct {
	rtpdemux.Format
	section
	payloadType uint8
	multiplex   bool // it is MPEG-TS
}

// parseDescription reads a session description line by line, and is put off by none. It returns an offer for each
// track, and the URL that their controls are under.
func parseDescription(text []byte, under *base.URL) (offers []offer, _ *base.URL) {
	sections := []*section{{rtpmap: map[int]string{}, fmtp: map[int]string{}}}
	for line := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return r == '\r' || r == '\n' || r == 0 }) {
		switch kind, value, _ := strings.Cut(line, "="); strings.TrimSpace(kind) {
		case "m":
			sections = append(sections, newSection(strings.Fields(value)))
		case "a":
			sections[len(sections)-1].attribute(value)
		}
	}
	for _, s := range sections[1:min(len(sections), maxMedia+1)] {
		s.keys = cmp.Or(s.keys, sections[0].keys)
		offers = append(offers, s.offer())
	}
	// What a camera would have us send is marked sendonly by ONVIF, and what it sends itself by others.
	slices.SortStableFunc(offers, func(a, b offer) int {
		return strings.Compare(strconv.FormatBool(a.sendOnly), strconv.FormatBool(b.sendOnly))
	})
	if control := sections[0].control; strings.Contains(control, "://") {
		under = resolve(under, control)
	}
	return offers, under
}

func newSection(fields []string) *section {
	s := &section{rtpmap: map[int]string{}, fmtp: map[int]string{}}
	if len(fields) >= 3 {
		s.kind, s.secure = strings.ToLower(fields[0]), strings.Contains(fields[2], "SAVP")
		for _, field := range fields[3:] {
			if number, digits := leadingNumber(field); digits > 0 && number <= maxPayloadType {
				s.types = append(s.types, number)
			}
		}
	}
	return s
}

func (s *section) attribute(line string) {
	name, value, _ := strings.Cut(line, ":")
	value = strings.TrimSpace(value)
	number, digits := leadingNumber(value)
	name = strings.ToLower(strings.TrimSpace(name))
	switch {
	case name == "control":
		s.control = value
	case name == "key-mgmt":
		s.keys = value
	case name == "sendonly":
		s.sendOnly = true
	case digits == 0 || number > maxPayloadType:
	case name == "rtpmap":
		s.rtpmap[number] = strings.TrimSpace(value[digits:])
		if len(s.types) == 0 {
			s.types = []int{number}
		}
	case name == "fmtp":
		s.fmtp[number] += ";" + value[digits:]
	}
}

// offer takes the first of a section's formats that can be carried, or else its first.
func (s *section) offer() offer {
	first := offer{section: *s}
	first.Name, first.Video = "a kind that the camera describes wrongly", s.kind == "video"
	for i, number := range s.types {
		o := offer{section: *s, payloadType: uint8(number)}
		o.describe(s.lookUp(s.rtpmap, number), parameters(s.lookUp(s.fmtp, number)))
		if o.Track.Codec != "" || o.multiplex {
			return o
		} else if i == 0 {
			first = o
		}
	}
	return first
}

// lookUp finds a payload type's attribute. Where there is one of each, they need not agree on the number.
func (s *section) lookUp(attributes map[int]string, number int) string {
	if len(s.types) == 1 && len(attributes) == 1 && number > lastStaticType {
		for _, value := range attributes {
			return value
		}
	}
	return attributes[number]
}

// media is the track as the library is to set it up. It is told nothing of the codec, of which it is too particular.
func (o offer) media(under *base.URL) (*description.Media, error) {
	number, profile, control := strconv.Itoa(int(o.payloadType)), "AVP", escape(o.control)
	if o.secure {
		profile = "SAVP"
	}
	if control == "*" {
		control = ""
	} else if strings.Contains(control, "://") || strings.Contains(control, "/") && startsWithHost(under, control) {
		control = resolve(under, control).String()
	}
	attributes := []sdp.Attribute{
		{Key: "control", Value: control}, {Key: "rtpmap", Value: fmt.Sprintf("%s x/%d", number, o.Rate)},
	}
	if o.secure && o.keys != "" {
		attributes = append(attributes, sdp.Attribute{Key: "key-mgmt", Value: o.keys})
	}
	m := new(description.Media)
	err := m.Unmarshal(&sdp.MediaDescription{
		MediaName:  sdp.MediaName{Media: "video", Protos: []string{"RTP", profile}, Formats: []string{number}},
		Attributes: attributes,
	})
	if err != nil {
		return nil, err
	}
	if u, err := m.URL(under); u == nil || err != nil {
		m.Control = ""
	}
	return m, nil
}
