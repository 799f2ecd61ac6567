// Package klv reads a camera's place and aim from the UAS Datalink Local Set of MISB ST 0601.
package klv

import (
	"bytes"
	"encoding/binary"
	"math"
	"time"

	"sidecast/internal/geo"
)

// key is the set's universal key. Its eighth octet is a version, which is not compared.
var key = []byte{0x06, 0x0E, 0x2B, 0x34, 0x02, 0x0B, 0x01, 0x01, 0x0E, 0x01, 0x03, 0x01, 0x01, 0x00, 0x00, 0x00}

const (
	// maxUnit bounds what is looked at. A set is usually about 200 octets.
	maxUnit = 64 << 10
	// itemLife is how long an item holds. A sender may leave out what has not changed for as long (report-on-change).
	itemLife = 30 * time.Second
)

// The tags that are read.
const (
	tagChecksum        = 1
	tagHeading         = 5
	tagLatitude        = 13
	tagLongitude       = 14
	tagAltitude        = 15
	tagFOV             = 16
	tagAzimuth         = 18
	tagCentreLatitude  = 23
	tagCentreLongitude = 24
	tagGroundSpeed     = 56
	tagEllipsoidHeight = 75
)

// scale maps an integer of some octets onto a range. One whose range is symmetric is signed.
type scale struct {
	octets    int
	low, high float64
}

var (
	latitude, longitude = scale{4, -90, 90}, scale{4, -180, 180}
	height              = scale{2, -900, 19000}

	scales = map[uint64]scale{
		tagHeading: {2, 0, 360}, tagLatitude: latitude, tagLongitude: longitude, tagAltitude: height,
		tagFOV: {2, 0, 180}, tagAzimuth: {4, 0, 360}, tagCentreLatitude: latitude, tagCentreLongitude: longitude,
		tagGroundSpeed: {1, 0, 255}, tagEllipsoidHeight: height,
	}
)

// read returns nil for a value of another length, and for the lowest signed one, which means an error.
func (s scale) read(value []byte) *float64 {
	if len(value) != s.octets {
		return nil
	}
	n := number(value)
	if s.low != -s.high {
		return new(s.low + (s.high-s.low)*float64(n)/float64(uint64(1)<<(8*s.octets)-1))
	}
	if int32(n) == math.MinInt32 {
		return nil
	}
	return new(s.high * float64(int32(n)) / math.MaxInt32)
}

type item struct {
	value *float64
	at    time.Duration
}

// Decoder follows one stream. Its zero value is ready.
type Decoder struct {
	items map[uint64]item
	// checked is set by the first right checksum. Only then is a wrong one taken for damage, since some senders
	// never get it right, and nor does a widely used sample packet.
	checked bool
}

// Decode takes one or more KLV packets at a monotonic time, and returns the fix if any of them was a set with one.
func (d *Decoder) Decode(now time.Duration, unit []byte) (fix geo.Fix, ok bool) {
	taken := false
	for rest := unit[:min(len(unit), maxUnit)]; len(rest) > len(key); {
		value, after, whole := cutValue(rest[len(key):])
		if !whole {
			break
		}
		if bytes.HasPrefix(rest, key[:7]) && bytes.HasPrefix(rest[8:], key[8:]) {
			taken = d.takeSet(now, rest[:len(rest)-len(after)], value) || taken
		}
		rest = after
	}
	if !taken {
		return fix, false
	}
	return d.fix(now)
}

func (d *Decoder) takeSet(now time.Duration, packet, set []byte) bool {
	values := map[uint64][]byte{}
	for len(set) > 0 {
		tag, rest := cutTag(set)
		value, after, whole := cutValue(rest)
		if !whole {
			return false
		}
		if _, wanted := scales[tag]; wanted || tag == tagChecksum {
			values[tag] = value
		}
		set = after
	}
	right := len(values[tagChecksum]) == 2 && checksum(packet) == binary.BigEndian.Uint16(values[tagChecksum])
	if d.checked && !right {
		return false
	}
	delete(values, tagChecksum)
	d.checked = right
	if d.items == nil {
		d.items = map[uint64]item{}
	}
	for tag, value := range values {
		d.items[tag] = item{scales[tag].read(value), now}
	}
	return true
}

func (d *Decoder) fix(now time.Duration) (geo.Fix, bool) {
	get := func(tag uint64) *float64 {
		if now-d.items[tag].at > itemLife {
			return nil
		}
		return d.items[tag].value
	}
	point := func(latTag, lonTag uint64) *geo.Point {
		if lat, lon := get(latTag), get(lonTag); lat != nil && lon != nil {
			return &geo.Point{Lat: *lat, Lon: *lon}
		}
		return nil
	}
	sensor := point(tagLatitude, tagLongitude)
	if sensor == nil {
		return geo.Fix{}, false
	}
	fix := geo.Fix{
		Point: *sensor, Alt: get(tagAltitude), HAE: get(tagEllipsoidHeight), Heading: get(tagHeading),
		Speed: get(tagGroundSpeed), Look: geo.Look{FOV: get(tagFOV), Centre: point(tagCentreLatitude, tagCentreLongitude)},
	}
	// The azimuth is from the platform's nose. Its pitch and roll are not allowed for.
	if azimuth := get(tagAzimuth); azimuth != nil && fix.Heading != nil {
		fix.Look.Bearing = new(*fix.Heading + *azimuth)
	}
	return fix.Clean()
}

// cutTag reads a BER-OID.
func cutTag(data []byte) (tag uint64, rest []byte) {
	const maxOctets = 4
	for i, b := range data[:min(len(data), maxOctets)] {
		tag = tag<<7 | uint64(b&0x7F)
		if b < 0x80 {
			return tag, data[i+1:]
		}
	}
	return 0, nil
}

// cutValue reads a BER length and that many octets.
func cutValue(data []byte) (value, rest []byte, whole bool) {
	if len(data) == 0 {
		return nil, nil, false
	}
	length, data := uint64(data[0]), data[1:]
	if length >= 0x80 {
		octets := int(length & 0x7F)
		if octets > min(len(data), 8) {
			return nil, nil, false
		}
		length, data = number(data[:octets]), data[octets:]
	}
	if length > uint64(len(data)) {
		return nil, nil, false
	}
	return data[:length], data[length:], true
}

func number(octets []byte) (n uint64) {
	for _, b := range octets {
		n = n<<8 | uint64(b)
	}
	return n
}

// checksum adds up a packet as big-endian pairs of octets, all but its last two.
func checksum(packet []byte) (sum uint16) {
	for i, b := range packet[:len(packet)-2] {
		sum += uint16(b) << (8 * ((i + 1) % 2))
	}
	return sum
}
