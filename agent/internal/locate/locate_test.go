package locate

import (
	"bufio"
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"sidecast/internal/geo"
	"sidecast/internal/geo/gpsd"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
)

var accepted = map[string]string{
	"":                                 "  0.00000, 0.00000 0",
	"-35.36, 149.16":                   "fixed  -35.36000, 149.16000 0",
	"−0.5°,0,12":                       "fixed  -0.50000, 0.00000 0",
	"KLV":                              "klv  0.00000, 0.00000 0",
	"gpsd://":                          "gpsd 127.0.0.1:2947 0.00000, 0.00000 0",
	"GPSD://localhost:3000/":           "gpsd 127.0.0.1:3000 0.00000, 0.00000 0",
	"mavlink://:14551":                 "mavlink :14551 0.00000, 0.00000 0",
	"mavlink://[::1]:14550#system=255": "mavlink [::1]:14550 0.00000, 0.00000 255",
}

func TestSourcesAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range accepted {
		s := must.Get(Parse(" " + text + " "))(t)
		if got := fmt.Sprint(s.Kind, " ", s.address, " ", s.place.Point, " ", s.system); got != want {
			t.Errorf("%q is %q", text, got)
		}
	}
	for text, want := range map[string]string{
		"0,0": "no fix", "149.1,-35.3": "not on the earth", "NaN,1": "not on the earth", "1,1,1e9": "not on the earth",
		"48,1,11,5": "not two numbers", "48N,11E": "not two numbers", "48.1": "give LAT,LON", "gps": "give LAT,LON",
		"gpsd://a:0": "gpsd's address", "gpsd://a#system=1": "gpsd's address", "mavlink://drone:14550": "local address",
		"mavlink://:99999": "local address", "mavlink://:1#system=0": "#system=ID", "mavlink:///dev/ttyS0": "local address",
	} {
		_, err := Parse(text)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "; ") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range accepted {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := Parse(text); err == nil && s.Kind == Fixed && !s.place.Valid() {
			t.Errorf("%q is %+v", text, s)
		}
	})
}

func TestAGPSDThatHangsUpIsTriedAgain(t *testing.T) {
	listener := mediatest.Listener(t)
	fixes, troubles := make(chan geo.Fix, 8), make(chan error, 8)
	ctx, cancel := context.WithCancel(t.Context())
	var following sync.WaitGroup
	defer following.Wait()
	defer cancel()
	source := must.Get(Parse("gpsd://" + listener.Addr().String()))(t)
	following.Go(func() {
		source.Follow(ctx, nil, Listener{func(fix geo.Fix) { fixes <- fix }, func(err error) { troubles <- err }})
	})
	for lat := 1.0; lat <= 2; lat++ {
		conn := must.Get(listener.Accept())(t)
		if asked := must.Get(bufio.NewReader(conn).ReadString('\n'))(t); asked != gpsd.Watch {
			t.Errorf("it asks %q", asked)
		}
		fmt.Fprintf(conn, `{"class":"TPV","mode":2,"lat":%v,"lon":5}`+"\n", lat)
		must.Succeed(t, conn.Close())
		if fix, err := <-fixes, <-troubles; fix.Lat != lat || !strings.Contains(err.Error(), "hung up") {
			t.Errorf("%+v, %v", fix, err)
		}
	}
}
