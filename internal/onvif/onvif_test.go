package onvif

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/must"
	"sidecast/internal/onvif/onviftest"
	"sidecast/internal/udp"
)

const year = 365 * 24 * time.Hour

func twoProfiles() []onviftest.Profile {
	return []onviftest.Profile{
		{Name: "main", Height: 1080, Encoding: "H265", URI: "rtsp://127.0.0.2:8554/a?channel=1&subtype=0"},
		{Name: "sub", Height: 360},
	}
}

func connect(t *testing.T, handler http.Handler, password string) (*Camera, error) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	address := must.Get(url.Parse(server.URL + DevicePath))(t)
	address.User = url.UserPassword("admin", password)
	return Connect(t.Context(), *address)
}

func TestProfilesAreReadWhateverTheClocksSay(t *testing.T) {
	for name, camera := range map[string]onviftest.Camera{
		"Media, decades behind":     {Skew: -20 * year},
		"Media2, decades ahead":     {Skew: 50 * year, Media2: true},
		"Media2 alone":              {Media2: true, Ancient: true},
		"with no GetServices":       {Skew: year, Ancient: true},
		"with a login for the time": {Skew: year, Secretive: true},
	} {
		camera.Password, camera.Profiles = "<p@ss>", twoProfiles
		c, err := connect(t, camera, camera.Password)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		const profiles = "[{t-main main one e-main H265 1920 1080} {t-sub sub one e-sub H264 640 360}]"
		stream := must.Get(c.Stream(t.Context(), c.Profiles[0]))(t).String()
		if fmt.Sprint(c.Profiles) != profiles || stream != "rtsp://admin:%3Cp%40ss%3E@127.0.0.1:8554/a?channel=1&subtype=0" {
			t.Errorf("%s: got %v and %s", name, c.Profiles, stream)
		}
		if _, err := c.Stream(t.Context(), c.Profiles[1]); err == nil || !strings.Contains(err.Error(), "no RTSP address") {
			t.Errorf("%s: a profile with no stream gives %v", name, err)
		}
		if _, err := connect(t, camera, "other"); !errors.Is(err, ErrLogin) {
			t.Errorf("%s: a wrong password gives %v", name, err)
		}
	}
}

func TestHTTPChallengesAreAnsweredByDigestAlone(t *testing.T) {
	camera := onviftest.Camera{Password: "secret", Profiles: twoProfiles}
	for challenge, want := range map[string]error{
		`Digest realm="cam", nonce="n", qop="auth"`: nil, `Basic realm="cam"`: ErrLogin,
	} {
		_, err := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if strings.Contains(r.Header.Get("Authorization"), `uri="`+r.URL.Path+`"`) {
				camera.ServeHTTP(w, r)
				return
			} else if r.Header.Get("Authorization") != "" {
				t.Errorf("the camera was sent %s", r.Header.Get("Authorization"))
			}
			w.Header().Set("WWW-Authenticate", challenge)
			w.WriteHeader(http.StatusUnauthorized)
		}), "secret")
		if !errors.Is(err, want) {
			t.Errorf("%s gives %v", challenge, err)
		}
	}
}

func TestOtherServersAreNamedAndNotFollowed(t *testing.T) {
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		t.Error("it was followed")
	}))
	defer elsewhere.Close()
	for _, handler := range []http.Handler{
		http.NotFoundHandler(), http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect),
	} {
		if _, err := connect(t, handler, ""); !errors.Is(err, errNotONVIF) {
			t.Errorf("got %v", err)
		}
	}
}

// The examples are those of ONVIF's Application Programmer's Guide, and of RFC 7616 3.9.1.
func TestDigestsMatchThePublishedExamples(t *testing.T) {
	nonce := must.Get(base64.StdEncoding.DecodeString("LKqI6G/AikKCQrN0zqZFlg=="))(t)
	if got := passwordDigest(nonce, "2010-09-16T07:50:45Z", "userpassword"); got != "tuOSpGlFlIXsozq4HFNeeGeFLEI=" {
		t.Errorf("the password's digest is %s", got)
	}
	for algorithm, want := range map[string]string{
		"MD5":     "8ca523f5e9506fed4657c9700eebdbec",
		"SHA-256": "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
	} {
		challenge := `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=` + algorithm +
			`, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", opaque="o"`
		got := digest([]string{"Digest algorithm=other", challenge}, url.UserPassword("Mufasa", "Circle of Life"),
			"GET", "/dir/index.html", "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ")
		if !strings.HasSuffix(got, `opaque="o", response="`+want+`"`) {
			t.Errorf("%s: got %s", algorithm, got)
		}
	}
}

func match(types, scopes, addresses string) []byte {
	return fmt.Appendf(nil, "<e:Envelope><e:Body><d:ProbeMatches><d:ProbeMatch><d:Types>%s</d:Types><d:Scopes>%s</d:Scopes>"+
		"<d:XAddrs>%s</d:XAddrs></d:ProbeMatch></d:ProbeMatches></e:Body></e:Envelope>", types, scopes, addresses)
}

const scopes = "onvif://www.onvif.org/name/Gate%20%1B[2J onvif://www.onvif.org/hardware/X1"

// link is a network on which devices answer every probe but the first.
type link struct {
	udp.Network
	answers []udp.Packet
	arrived chan []udp.Packet
	probes  int
}

func (l *link) Listen(udp.Interface, netip.AddrPort) (udp.Socket, error) { return l, nil }
func (l *link) LocalAddr() (none netip.AddrPort)                         { return none }
func (l *link) Close() error                                             { close(l.arrived); return nil }

func (l *link) Read() ([]udp.Packet, error) {
	if packets, open := <-l.arrived; open {
		return packets, nil
	}
	return nil, errors.New("closed")
}

func (l *link) Write(probes [][]byte, to netip.AddrPort, _ udp.Class) error {
	e, err := decode[struct{ Types string }](probes[0])
	l.probes++
	if err == nil && e.Body.Response.Types == "dn:NetworkVideoTransmitter" && to == group4 && l.probes > 1 {
		l.arrived <- l.answers
	}
	return nil
}

func TestDiscoveryListsEachCameraOnceAtTheAddressThatAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		from := func(last byte) netip.AddrPort {
			return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, last}), 3702)
		}
		l := &link{arrived: make(chan []udp.Packet), answers: []udp.Packet{
			{From: from(10), Data: match("tds:Device", scopes, "https://a/ http://192.0.2.1:8899/onvif/device_service")},
			{From: from(9), Data: match("dn:NetworkVideoTransmitter", "", "http://a/onvif/other")},
			{From: from(8), Data: match("dn:NetworkVideoTransmitter", "", "http://a:80/x;$(y)")},
			{From: from(7), Data: match("wsdp:Device pub:Computer", "", "http://a:5357/")},
			{From: from(6), Data: []byte("junk")},
		}}
		var got []string
		for _, d := range must.Get(Discover(t.Context(), l, udp.Interface{}, from(1).Addr(), time.Second))(t) {
			got = append(got, d.URI+"|"+d.Name+"|"+d.Hardware)
		}
		want := []string{"onvif://127.0.0.8||", "onvif://127.0.0.9/onvif/other||", "onvif://127.0.0.10:8899|Gate  [2J|X1"}
		if !slices.Equal(got, want) {
			t.Errorf("got %q", got)
		}
	})
}

func FuzzAnswers(f *testing.F) {
	f.Add(match("tds:Device", scopes, "http://[::1]:80/a"))
	f.Add([]byte(`<Envelope><Body><R><Profiles token="a"><VideoEncoderConfiguration token="b"/>` +
		`</Profiles></R></Body></Envelope>`))
	f.Add([]byte(`Digest realm="a", nonce=b, qop="auth"`))
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, d := range parseMatches(text, netip.MustParseAddr("127.0.0.9")) {
			if u, err := url.Parse(d.URI); err != nil || u.Hostname() != "127.0.0.9" ||
				strings.ContainsAny(d.Name, "\x1b\n") {
				t.Errorf("got %+v", d)
			}
		}
		if e, err := decode[profileList](text); err == nil && e.Body.Response != nil {
			e.Body.Response.withVideo()
		}
		digest([]string{string(text)}, url.User("a"), "POST", "/", "n")
	})
}
