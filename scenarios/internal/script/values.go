package script

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sidecast/internal/team"
	"sidecast/internal/yamlfile"
	"sidecast/signalling/monp"
)

var quantityPattern = regexp.MustCompile(`^([0-9]{1,12}(?:\.[0-9]{1,9})?)[\s\p{Zs}]*(.*?)[\s\p{Zs}]*$`)

// quantity reads a number followed by one of the units, and applies the unit. Zero needs none.
func quantity(text []byte, units map[string]float64) (float64, bool) {
	parts := quantityPattern.FindStringSubmatch(string(text))
	if parts == nil {
		return 0, false
	}
	number, err := strconv.ParseFloat(parts[1], 64)
	factor, known := units[parts[2]]
	return number * factor, err == nil && (known || number == 0 && parts[2] == "")
}

// Share runs from 0 to 1, and is written as a percentage.
type Share float64

// UnmarshalText implements encoding.TextUnmarshaler. It insists on the sign, since 1 could mean 1%
// or all.
func (s *Share) UnmarshalText(text []byte) error {
	percent, ok := quantity(text, map[string]float64{"%": 1})
	if !ok || percent > 100 {
		return fmt.Errorf("%.40q is not a share; write it like 5%% or 0.5%%, up to 100%%", text)
	}
	*s = Share(percent / 100)
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (s Share) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%.6f%%", s*100), nil }

func (s Share) String() string { return fmt.Sprintf("%.4g%%", float64(s)*100) }

// Rate is in bits a second.
type Rate float64

var rateUnits = map[string]float64{
	"bit/s": 1, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9,
	"bps": 1, "kbps": 1e3, "Kbps": 1e3, "Mbps": 1e6, "Gbps": 1e9,
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Rate) UnmarshalText(text []byte) error {
	rate, ok := quantity(text, rateUnits)
	if !ok || rate > 0 && rate < 1e3 || rate > 100e9 {
		return fmt.Errorf("%.40q is not a rate; write it like 500 kbit/s or 2 Mbit/s, from 1 kbit/s to 100 Gbit/s", text)
	}
	*r = Rate(rate)
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (r Rate) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%.0f bit/s", r), nil }

func (r Rate) String() string { return scaled(float64(r), "bit/s") }

// scaled gives three figures of a number, with a decimal prefix to its unit.
func scaled(number float64, unit string) string {
	prefixes := []string{"", "k", "M", "G"}
	for ; number >= 999.5 && len(prefixes) > 1; prefixes = prefixes[1:] {
		number /= 1000
	}
	return fmt.Sprintf("%.3g %s%s", number, prefixes[0], unit)
}

// Speed is in metres a second.
type Speed float64

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Speed) UnmarshalText(text []byte) error {
	speed, ok := quantity(text, map[string]float64{"m/s": 1, "km/h": 1 / 3.6})
	if !ok || speed < 0.1 || speed > 1000 {
		return fmt.Errorf("%.40q is not a speed; write it like 1.4 m/s or 50 km/h, from 0.1 to 1000 m/s", text)
	}
	*s = Speed(speed)
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (s Speed) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%.9f m/s", float64(s)), nil }

func (s Speed) String() string { return fmt.Sprintf("%.4g m/s", float64(s)) }

// Ratio is how many times one thing is as large as another.
type Ratio float64

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Ratio) UnmarshalText(text []byte) error {
	times, ok := quantity(text, map[string]float64{"x": 1, "×": 1})
	if !ok || times < 1 {
		return fmt.Errorf("%.40q is not a ratio; write it like 1.5 x, from 1 x up", text)
	}
	*r = Ratio(times)
	return nil
}

func (r Ratio) String() string { return fmt.Sprintf("%.3g ×", float64(r)) }

// Unit is a way to measure traffic.
type Unit string

// The units of traffic.
const (
	Bytes       Unit = "B"
	BitsASecond Unit = "bit/s"
	// TimesVideo compares with the size of the pictures sent, TimesMedia with the media on the link.
	TimesVideo Unit = "x video"
	TimesMedia Unit = "x media"
)

// Amount is an amount of traffic.
type Amount struct {
	Number float64
	Unit   Unit
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Amount) UnmarshalText(text []byte) error {
	for _, kind := range []struct {
		unit      Unit
		spellings map[string]float64
	}{
		{Bytes, map[string]float64{"B": 1, "kB": 1e3, "MB": 1e6, "GB": 1e9}},
		{BitsASecond, rateUnits},
		{TimesVideo, map[string]float64{"x video": 1, "× video": 1}},
		{TimesMedia, map[string]float64{"x media": 1, "× media": 1}},
	} {
		if number, ok := quantity(text, kind.spellings); ok {
			*a = Amount{number, kind.unit}
			return nil
		}
	}
	return fmt.Errorf("%.40q is not an amount of traffic; write it like 2 MB, 50 kbit/s, 1.15 x video or 0.1 x media", text)
}

func (a Amount) String() string {
	if a.Unit == Bytes || a.Unit == BitsASecond {
		return scaled(a.Number, string(a.Unit))
	}
	return fmt.Sprintf("%.3g × %s", a.Number, strings.TrimPrefix(string(a.Unit), "x "))
}

// Source is a video that a node offers, written NAME=VIDEO or NAME=loop:VIDEO.
type Source struct {
	Name string
	Loop bool
	// Video is Clip, a key of Script.Videos, or the absolute path of a file.
	Video string
}

// UnmarshalText implements encoding.TextUnmarshaler. The name may be left out, and is then "cam".
func (s *Source) UnmarshalText(text []byte) error {
	name, video, named := strings.Cut(string(text), "=")
	if !named {
		name, video = "cam", name
	}
	s.Name = name
	s.Video, s.Loop = strings.CutPrefix(video, "loop:")
	if strings.Contains(s.Video, "://") {
		return fmt.Errorf("%.60q is not a file, and the lab reaches nothing outside; "+
			"use %s, a name from videos, or a file", s.Video, Clip)
	}
	return team.CheckName("video", name)
}

// IsFile reports whether the video is a file of the user's.
func (s Source) IsFile() bool { return filepath.IsAbs(s.Video) }

// Pattern matches call control messages. It is written "FROM -> TO TYPE WORD...", where TO is a
// node or a group, * matches any name, and each word must be one of the message's fields.
type Pattern struct {
	From, To, Type string
	Words          []string
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Pattern) UnmarshalText(text []byte) error {
	words := strings.Fields(strings.NewReplacer("->", " -> ", "→", " -> ").Replace(string(text)))
	if len(words) < 4 || words[1] != "->" {
		return fmt.Errorf("%.60q is not a message; write it like \"alice -> bob private-call-setup\"", text)
	}
	*p = Pattern{From: words[0], To: words[2], Type: words[3], Words: words[4:]}
	var types []string
	for _, t := range monp.Types() {
		types = append(types, t.String())
	}
	if !slices.Contains(types, p.Type) {
		return fmt.Errorf("%s", yamlfile.Unknown("message", p.Type, types))
	}
	return nil
}

func (p Pattern) String() string {
	return strings.Join(append([]string{p.From, "→", p.To, p.Type}, p.Words...), " ")
}
