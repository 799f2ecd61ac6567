package camera

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/rtpdemux"
	"sidecast/media/source/internal/ts"
)

// route is where a track's packets go.
type route struct {
	index       int
	payloadType uint8
}

// play sets up the tracks that can be carried, and starts them.
func (s *session) play() (demux.Reader, error) {
	if _, _, err := s.client.Describe(s.address.withoutLogin()); err != nil {
		return nil, s.address.explain(err)
	}
	offers, under := parseDescription(s.dialogue.described())
	wanted, err := choose(offers, s.warn)
	if err != nil {
		return nil, err
	}
	var formats []rtpdemux.Format
	var controls []string
	for _, o := range wanted {
		if err := s.setUp(under, o, len(formats)); err == nil {
			formats, controls = append(formats, o.Format), append(controls, o.control)
		} else if len(formats) == 0 {
			s.refusedTransport = errors.As(err, new(liberrors.ErrClientBadStatusCode))
			return nil, s.address.explain(err)
		} else {
			s.warn("skipping a track of " + string(o.Track.Codec) + ": the camera will not send it")
		}
	}
	response, err := s.client.Play(nil)
	if err != nil {
		return nil, s.address.explain(err)
	}
	s.liveness.heard = time.Now()
	if wanted[0].multiplex {
		return ts.NewReader(&rtpdemux.Payloads{Next: s.next}, 188, s.warn)
	}
	s.ready = initialReports(response, controls)
	reader := rtpdemux.NewReader(formats, s.next)
	reader.Warn = s.warn
	return reader, nil
}

// choose returns the tracks to set up, of which the first is the video.
func choose(offers []offer, warn demux.Warn) (wanted []offer, _ error) {
	if i := slices.IndexFunc(offers, func(o offer) bool { return o.multiplex }); i >= 0 {
		return offers[i : i+1], nil
	}
	candidates := make([]demux.Candidate, len(offers))
	for i, o := range offers {
		candidates[i] = o.Candidate
	}
	_, places, err := demux.Choose(candidates, warn)
	for _, i := range places {
		wanted = append(wanted, offers[i])
	}
	return wanted, err
}

func (s *session) setUp(under *base.URL, o offer, track int) error {
	m, err := o.media(under)
	if err != nil {
		return err
	}
	s.settingUp = route{track, o.payloadType}
	if _, err := s.client.Setup(under, m, 0, 0); err != nil {
		return err
	}
	if !s.taps() {
		s.client.OnPacketRTP(m, m.Formats[0], func(p *rtp.Packet) { s.deliver(track, rtpdemux.Arrival{Packet: p}) })
	}
	s.client.OnPacketRTCP(m, func(p rtcp.Packet) {
		if report, ok := p.(*rtcp.SenderReport); ok && report.NTPTime != 0 {
			seconds, fraction := time.Duration(report.NTPTime>>32), time.Duration(uint32(report.NTPTime))
			at := seconds*time.Second + fraction*time.Second>>32
			s.deliver(track, rtpdemux.Arrival{Report: rtpdemux.Report{Timestamp: report.RTPTime, Time: at}})
		}
	})
	return nil
}

// initialReports reads the timestamps at which the tracks start together (RFC 2326 12.33).
func initialReports(response *base.Response, controls []string) (reports []rtpdemux.Arrival) {
	for entry := range strings.SplitSeq(strings.Join(response.Header["RTP-Info"], ","), ",") {
		info := parameters(entry)
		stamp, _ := strconv.ParseInt(info["rtptime"], 10, 64) // some cameras print it with a sign
		for track, control := range controls {
			if stamp != 0 && control != "" && strings.HasSuffix(info["url"], control) {
				report := rtpdemux.Report{Timestamp: uint32(stamp), Initial: true}
				reports = append(reports, rtpdemux.Arrival{Track: track, Report: report})
			}
		}
	}
	return reports
}
