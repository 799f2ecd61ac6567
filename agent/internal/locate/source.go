// Package locate finds a node's own position, from the source that its user has named.
package locate

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"sidecast/internal/geo"
	"sidecast/internal/geo/gpsd"
)

// Kind is a kind of source.
type Kind string

// The kinds. None leaves the position to the API.
const (
	None    Kind = ""
	Fixed   Kind = "fixed"
	GPSD    Kind = "gpsd"
	MAVLink Kind = "mavlink"
	KLV     Kind = "klv"
)

// mavlinkPort is where ground stations listen.
const mavlinkPort = 14550

// Source is a parsed --position.
type Source struct {
	Kind Kind
	// place is that of Fixed, and address that of GPSD or MAVLink.
	place   geo.Fix
	address string
	// system is the vehicle to follow, or zero.
	system uint8
}

// Parse reads LAT,LON[,ALT], gpsd://HOST[:PORT], mavlink://ADDR[:PORT][#system=ID], klv, or nothing.
func Parse(text string) (Source, error) {
	text = strings.TrimSpace(text)
	scheme, _, isURL := strings.Cut(text, "://")
	switch kind := Kind(strings.ToLower(scheme)); {
	case text == "":
		return Source{}, nil
	case kind == KLV && !isURL:
		return Source{Kind: KLV}, nil
	case isURL && (kind == GPSD || kind == MAVLink):
		return parseURL(kind, text)
	case !isURL && strings.Contains(text, ","):
		return parsePlace(text)
	}
	return Source{}, fmt.Errorf("the position cannot be %.60q; give LAT,LON, gpsd://HOST:PORT, mavlink://ADDR:PORT or klv",
		text)
}

func parsePlace(text string) (Source, error) {
	refuse := func(cause string) error {
		return fmt.Errorf("the position %.60q %s; give LAT,LON in decimal degrees, with south and west negative, "+
			"such as -35.3629,149.1649", text, cause)
	}
	var numbers []float64
	for part := range strings.SplitSeq(strings.ReplaceAll(text, "−", "-"), ",") {
		n, err := strconv.ParseFloat(strings.TrimSuffix(strings.TrimSpace(part), "°"), 64)
		if err != nil || len(numbers) == 3 {
			return Source{}, refuse("is not two numbers, or three with the altitude in metres")
		}
		numbers = append(numbers, n)
	}
	place := geo.Fix{Point: geo.Point{Lat: numbers[0], Lon: numbers[1]}}
	if len(numbers) == 3 {
		place.Alt = &numbers[2]
	}
	switch clean, ok := place.Clean(); {
	case place.Point == geo.Point{}:
		return Source{}, refuse("is what a receiver says when it has no fix")
	case !ok || clean.Alt != place.Alt:
		return Source{}, refuse("is not on the earth")
	}
	return Source{Kind: Fixed, place: place}, nil
}

func parseURL(kind Kind, text string) (Source, error) {
	usage, port, host := "give gpsd's address, such as gpsd://127.0.0.1:2947", gpsd.Port, "127.0.0.1"
	if kind == MAVLink {
		usage = "give the local address at which the telemetry arrives, such as mavlink://0.0.0.0:14550, " +
			"and to choose a vehicle add #system=ID"
		port, host = mavlinkPort, ""
	}
	refusal := fmt.Errorf("the position cannot come from %.60q; %s", text, usage)
	u, err := url.Parse(text)
	if err != nil || u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" {
		return Source{}, refusal
	}
	number, err := strconv.ParseUint(cmp.Or(u.Port(), strconv.Itoa(port)), 10, 16)
	if err != nil || number == 0 {
		return Source{}, refusal
	}
	host = cmp.Or(u.Hostname(), host)
	if host == "localhost" { // a node in the field has no resolver to ask
		host = "127.0.0.1"
	}
	source := Source{Kind: kind, address: net.JoinHostPort(host, strconv.Itoa(int(number)))}
	if _, err := netip.ParseAddr(host); err != nil && host != "" && kind == MAVLink {
		return Source{}, refusal
	}
	if u.Fragment != "" {
		id, named := strings.CutPrefix(u.Fragment, "system=")
		system, err := strconv.ParseUint(id, 10, 8)
		if kind != MAVLink || !named || err != nil || system == 0 {
			return Source{}, refusal
		}
		source.system = uint8(system)
	}
	return source, nil
}
