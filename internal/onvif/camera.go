package onvif

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"sidecast/internal/remedy"
)

const (
	// DevicePath is where the standard puts the device service.
	DevicePath = "/onvif/device_service"

	deviceNamespace = "http://www.onvif.org/ver10/device/wsdl"
	media1Namespace = "http://www.onvif.org/ver10/media/wsdl"
	media2Namespace = "http://www.onvif.org/ver20/media/wsdl"
)

// Profile is one of the encodings that a camera offers. Its texts are the camera's.
type Profile struct {
	Token, Name string
	// Source names the sensor, or a recorder's channel. Profiles that share an Encoder have the same pictures.
	Source, Encoder string
	// Encoding is such as H264, H265 or JPEG, and is empty if the profile does not say.
	Encoding      string
	Width, Height int
}

// Camera is one look at a camera. It is not safe for concurrent use.
type Camera struct {
	// Profiles are those that have video, in the camera's order.
	Profiles []Profile

	session session
	media   service
}

// Connect reads a camera's clock and profiles. The URL is its device service's, with any login.
func Connect(ctx context.Context, address url.URL) (*Camera, error) {
	c := &Camera{session: session{login: address.User}}
	address.User = nil
	device := service{deviceNamespace, address}
	if err := c.readClock(ctx, device); err != nil {
		return nil, err
	}
	offered, err := c.mediaServices(ctx, device)
	for _, media := range offered {
		c.media = media
		err = c.readProfiles(ctx)
		if err == nil || errors.Is(err, ErrUnreachable) {
			break
		}
	}
	return c, err
}

type dateTime struct {
	Date struct{ Year, Month, Day int }
	Time struct{ Hour, Minute, Second int }
}

// readClock needs no login. A camera that wants one all the same still dates its refusal.
func (c *Camera) readClock(ctx context.Context, device service) error {
	answer, err := call[struct {
		UTC *dateTime `xml:"SystemDateAndTime>UTCDateTime"`
	}](ctx, &c.session, device, "GetSystemDateAndTime", "")
	if errors.Is(err, ErrUnreachable) {
		return err
	}
	clock, _ := http.ParseTime(c.session.date)
	if t := answer.UTC; t != nil && t.Date.Year > 1 {
		clock = time.Date(t.Date.Year, time.Month(t.Date.Month), t.Date.Day,
			t.Time.Hour, t.Time.Minute, t.Time.Second, 0, time.UTC)
	}
	c.session.clock, c.session.readAt = cmp.Or(clock, time.Now()), time.Now()
	return nil
}

// mediaServices lists Media2 first, since only that can describe H.265.
func (c *Camera) mediaServices(ctx context.Context, device service) (offered []service, _ error) {
	listed, err := call[struct {
		Service []struct{ Namespace, XAddr string }
	}](ctx, &c.session, device, "GetServices", "<m:IncludeCapability>false</m:IncludeCapability>")
	for _, namespace := range []string{media2Namespace, media1Namespace} {
		for _, s := range listed.Service {
			if strings.TrimSpace(s.Namespace) == namespace {
				offered = append(offered, device.sibling(namespace, s.XAddr))
				break
			}
		}
	}
	if offered != nil || errors.Is(err, ErrLogin) || errors.Is(err, ErrUnreachable) {
		return offered, err
	}
	older, err := call[struct {
		XAddr string `xml:"Capabilities>Media>XAddr"`
	}](ctx, &c.session, device, "GetCapabilities", "<m:Category>Media</m:Category>")
	if err != nil {
		return nil, err
	}
	return []service{device.sibling(media1Namespace, older.XAddr)}, nil
}

// sibling locates another service of the same camera. One behind a forwarded port, or with a second address, names a
// host that is of no use here, and so a port that is of none either.
func (s service) sibling(namespace, claimed string) service {
	if u, err := url.Parse(strings.TrimSpace(claimed)); err == nil && u.Path != "" {
		s.url.Path, s.url.RawQuery = u.Path, u.RawQuery
		if u.Scheme == s.url.Scheme && u.Hostname() == s.url.Hostname() && u.Port() != "" {
			s.url.Host = u.Host
		}
	}
	return service{namespace, s.url}
}

type sourceConfiguration struct{ SourceToken string }

type encoderConfiguration struct {
	Token      string `xml:"token,attr"`
	Encoding   string
	Resolution struct{ Width, Height int }
}

// profileList is the response to GetProfiles, of either media service.
type profileList struct {
	Profiles []struct {
		Token    string `xml:"token,attr"`
		Name     string
		Source1  sourceConfiguration  `xml:"VideoSourceConfiguration"`
		Encoder1 encoderConfiguration `xml:"VideoEncoderConfiguration"`
		Source2  sourceConfiguration  `xml:"Configurations>VideoSource"`
		Encoder2 encoderConfiguration `xml:"Configurations>VideoEncoder"`
	}
}

func (l profileList) withVideo() (profiles []Profile) {
	for _, p := range l.Profiles {
		source, encoder := cmp.Or(p.Source1, p.Source2), cmp.Or(p.Encoder1, p.Encoder2)
		if source.SourceToken != "" || encoder != (encoderConfiguration{}) {
			profiles = append(profiles, Profile{
				Token: p.Token, Name: strings.TrimSpace(p.Name), Source: source.SourceToken, Encoder: encoder.Token,
				Encoding: strings.ToUpper(strings.TrimSpace(encoder.Encoding)),
				Width:    encoder.Resolution.Width, Height: encoder.Resolution.Height,
			})
		}
	}
	return profiles
}

func (c *Camera) readProfiles(ctx context.Context) error {
	arguments := ""
	if c.media.namespace == media2Namespace {
		arguments = "<m:Type>All</m:Type>"
	}
	list, err := call[profileList](ctx, &c.session, c.media, "GetProfiles", arguments)
	c.Profiles = list.withVideo()
	if err == nil && c.Profiles == nil {
		return remedy.New("the camera has no profile with video", "add one in its ONVIF settings")
	}
	return err
}

// Stream returns a profile's rtsp:// or rtsps:// URL, at the camera's host and with its login.
func (c *Camera) Stream(ctx context.Context, p Profile) (*url.URL, error) {
	setup := "<m:StreamSetup><tt:Stream>RTP-Unicast</tt:Stream>" +
		"<tt:Transport><tt:Protocol>RTSP</tt:Protocol></tt:Transport></m:StreamSetup>"
	if c.media.namespace == media2Namespace {
		setup = "<m:Protocol>RTSP</m:Protocol>"
	}
	answer, err := call[struct {
		Media1 string `xml:"MediaUri>Uri"`
		Media2 string `xml:"Uri"`
	}](ctx, &c.session, c.media, "GetStreamUri", setup+"<m:ProfileToken>"+escape(p.Token)+"</m:ProfileToken>")
	if err != nil {
		return nil, err
	}
	u, err := url.Parse(strings.TrimSpace(cmp.Or(answer.Media1, answer.Media2)))
	if err != nil || u.Scheme != "rtsp" && u.Scheme != "rtsps" {
		return nil, remedy.New("the camera gives no RTSP address for its profile", "turn RTSP on in its settings")
	}
	u.Host = strings.TrimSuffix(net.JoinHostPort(c.media.url.Hostname(), u.Port()), ":")
	u.User, u.Fragment = cmp.Or(c.session.login, u.User), ""
	return u, nil
}
