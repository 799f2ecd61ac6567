package gpsd

import (
	"errors"
	"io"
	"strings"
	"testing"

	"sidecast/internal/geo"
)

const session = `{"class":"VERSION","release":"3.22"}
{"class":"TPV","mode":1,"lat":1,"lon":1}
{"class":"TPV","mode":3,"lat":0,"lon":0}
{"class":"TPV","mode":2,"lon":3}
{"class":"TPV","mode":3,"lat":2,"lon":"east"}
{"class":"GST","mode":3,"lat":2.5,"lon":1.5}
half a line
{"class":"TPV","mode":3,"lat":48.1,"lon":-11.5,"alt":1,"altMSL":545.4,"altHAE":592.3,"track":84.4,"speed":11.5,"eph":4.5}
{"class":"TPV","mode":3,"lat":48.2,"lon":-11.5,"alt":500,"track":10,"speed":0.1,"epx":3,"epy":7}
{"class":"TPV","mode":2,"lat":48.3,"lon":-11.5,"alt":500}
`

func read(text string) (fixes []geo.Fix, err error) {
	err = Read(strings.NewReader(text), func(fix geo.Fix) { fixes = append(fixes, fix) })
	return fixes, err
}

func TestOnlyReportsWithAFixGiveAPosition(t *testing.T) {
	fixes, err := read(strings.ReplaceAll(session, "\n", "\r\n"))
	if len(fixes) != 3 || !errors.Is(err, io.EOF) {
		t.Fatalf("%+v, %v", fixes, err)
	}
	if f := fixes[0]; f.Point != (geo.Point{Lat: 48.1, Lon: -11.5}) || *f.Alt != 545.4 || *f.HAE != 592.3 ||
		*f.Heading != 84.4 || *f.Speed != 11.5 || *f.Accuracy != 4.5 {
		t.Errorf("on the move: %+v", f)
	}
	if f := fixes[1]; *f.Alt != 500 || f.Heading != nil || *f.Accuracy != 7 {
		t.Errorf("at rest, from an old gpsd: %+v", f)
	}
	if f := fixes[2]; f.Alt != nil {
		t.Errorf("in two dimensions: %+v", f)
	}
}

func TestAnotherServerIsToldApart(t *testing.T) {
	for _, text := range []string{"HTTP/1.1 400\r\n", "$GPGGA,,,\r\n", session + strings.Repeat("x", maxLine+1)} {
		if _, err := read(text); !errors.Is(err, ErrNotGPSD) {
			t.Errorf("%.20q: %v", text, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(session)
	f.Fuzz(func(t *testing.T, text string) {
		fixes, _ := read(text)
		for _, fix := range fixes {
			if clean, ok := fix.Clean(); !ok || clean != fix {
				t.Errorf("%+v is not clean", fix)
			}
		}
	})
}
