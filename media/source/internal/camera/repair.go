package camera

import (
	"cmp"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
)

// standIn is the description that the library is shown. The camera's own is read by parseDescription.
const standIn = "v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\nm=video 0 RTP/AVP 26\r\n"

// repair rewrites the answer to the last request as the library expects it. It tolerates what ffmpeg does.
func (d *dialogue) repair(m *message) {
	delete(m.Header, "CSeq") // cameras get it wrong, and the library then takes an answer for its one request
	repairSession(m)
	switch method := d.last.Method; {
	case m.StatusCode == base.StatusUnauthorized:
	case m.StatusCode/100 == 3 && m.get("Location") != "":
		m.StatusCode = base.StatusFound
		m.set("Location", resolve(d.last.URL, m.get("Location")).String())
	case method == base.Options: // a camera that lacks it may still play
		m.StatusCode = base.StatusOK
	case m.StatusCode/100 != 2:
	case method == base.Describe:
		d.description, d.base = m.Body, resolve(d.last.URL, cmp.Or(m.get("Content-Base"), m.get("Content-Location")))
		delete(m.Header, "Content-Base")
		m.StatusCode, m.Body = base.StatusOK, []byte(standIn)
		m.set("Content-Type", "application/sdp")
	case method == base.Setup:
		m.StatusCode = base.StatusOK
		d.repairTransport(m)
	default:
		m.StatusCode = base.StatusOK
	}
}

// repairSession has the library keep a session alive at half its timeout, where it would cut that by only 5 s.
func repairSession(m *message) {
	id, rest, _ := strings.Cut(m.get("Session"), ";")
	id = strings.TrimSpace(id)
	switch timeout, _ := leadingNumber(parameters(rest)["timeout"]); {
	case id == "":
		delete(m.Header, "Session")
	case timeout > 0:
		m.set("Session", fmt.Sprintf("%.1000s;timeout=%d", id, min(timeout, 60)/2+5))
	default:
		m.set("Session", id)
	}
}

// repairTransport keeps only the channels or ports of the camera's answer, and takes the rest to be as asked.
func (d *dialogue) repairTransport(m *message) {
	asked := strings.Join(d.last.Header["Transport"], "")
	profile, _, _ := strings.Cut(asked, ";")
	first, _, _ := strings.Cut(m.get("Transport"), ",")
	answer := parameters(first)
	channel, channelDigits := leadingNumber(answer["interleaved"])
	port, portDigits := leadingNumber(answer["server_port"])
	switch overTCP := strings.HasSuffix(profile, "/TCP"); {
	case overTCP && channelDigits > 0:
		m.set("Transport", fmt.Sprintf("%s;unicast;interleaved=%d-%d", profile, channel, channel+1))
	case overTCP && portDigits > 0 && !strings.Contains(strings.ToUpper(first), "/TCP"), !overTCP && channelDigits > 0:
		m.StatusCode = base.StatusUnsupportedTransport
	case !overTCP && port > 0 && port < 0xffff:
		_, second, _ := strings.Cut(answer["server_port"], "-")
		control, _ := leadingNumber(second)
		m.set("Transport", fmt.Sprintf("%s;server_port=%d-%d", asked, port, cmp.Or(control&0xffff, port+1)))
	default:
		m.set("Transport", asked)
	}
	if source, err := netip.ParseAddr(answer["source"]); err == nil {
		d.senders = append(slices.Clip(d.senders), source.Unmap())
	}
}

// resolve reads a URL that a camera gave, which may lack its scheme or host, or be nonsense.
func resolve(against *base.URL, text string) *base.URL {
	text, scheme := escape(strings.Trim(text, ` "<>`)), against.Scheme
	if given, rest, found := strings.Cut(text, "://"); found && !strings.ContainsAny(given, "/?") {
		if strings.EqualFold(given, "rtsp") || strings.EqualFold(given, "rtsps") {
			scheme = strings.ToLower(given)
		}
		text = rest
		if !strings.HasPrefix(rest, "/") {
			text = "//" + rest
		}
	} else if startsWithHost(against, text) {
		text = "//" + text
	}
	reference, err := url.Parse(text)
	if err != nil || text == "" || reference.Scheme != "" {
		return against
	}
	if reference.Host == "" {
		reference = (*url.URL)(against).ResolveReference(reference)
	}
	reference.Scheme, reference.User = scheme, nil
	return (*base.URL)(reference)
}

func startsWithHost(against *base.URL, text string) bool {
	first, _, _ := strings.Cut(text, "/")
	u, err := url.Parse("//" + first)
	if err != nil {
		return false
	}
	_, err = netip.ParseAddr(u.Hostname())
	return err == nil || u.Port() != "" || strings.EqualFold(u.Hostname(), against.Hostname())
}

// escape makes a camera's text fit for a URL. What is already escaped stays so.
func escape(text string) string {
	var escaped strings.Builder
	for i := range len(text) {
		_, err := url.PathUnescape(text[i:min(i+3, len(text))])
		if c := text[i]; c <= ' ' || c >= 0x7f || c == '#' || c == '%' && err != nil {
			fmt.Fprintf(&escaped, "%%%02X", c)
		} else {
			escaped.WriteByte(c)
		}
	}
	return escaped.String()
}
