package klv

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"sidecast/internal/geo"
)

// The tags that every set must have, apart from the checksum.
const (
	tagTime, tagVersion = 2, 65
	version             = 17
)

// Encode returns the packet of a clean fix, for a simulated camera.
func Encode(at time.Time, fix geo.Fix) []byte {
	set := binary.BigEndian.AppendUint64([]byte{tagTime, 8}, uint64(at.UnixMicro()))
	set = append(set, tagVersion, 1, version)
	add := func(tag byte, value *float64) {
		if value != nil {
			s := scales[uint64(tag)]
			set = append(append(set, tag, byte(s.octets)), s.write(*value)...)
		}
	}
	add(tagHeading, fix.Heading)
	add(tagLatitude, &fix.Lat)
	add(tagLongitude, &fix.Lon)
	add(tagAltitude, fix.Alt)
	add(tagFOV, fix.Look.FOV)
	if fix.Look.Bearing != nil && fix.Heading != nil {
		add(tagAzimuth, new(math.Mod(*fix.Look.Bearing-*fix.Heading+360, 360)))
	}
	if centre := fix.Look.Centre; centre != nil {
		add(tagCentreLatitude, &centre.Lat)
		add(tagCentreLongitude, &centre.Lon)
	}
	add(tagGroundSpeed, fix.Speed)
	add(tagEllipsoidHeight, fix.HAE)
	set = append(set, tagChecksum, 2, 0, 0)
	packet := slices.Concat(key, []byte{byte(len(set))}, set) // it is always under 128 octets
	binary.BigEndian.PutUint16(packet[len(packet)-2:], checksum(packet))
	return packet
}

func (s scale) write(value float64) []byte {
	value = min(max(value, s.low), s.high)
	n := (value - s.low) / (s.high - s.low) * float64(uint64(1)<<(8*s.octets)-1)
	if s.low == -s.high {
		n = value / s.high * math.MaxInt32
	}
	return binary.BigEndian.AppendUint64(nil, uint64(int64(math.Round(n))))[8-s.octets:]
}
