// Package cot writes Cursor-on-Target events, with the details that ATAK reads.
package cot

import (
	"encoding/xml"
	"fmt"
	"net"
	"strconv"
	"time"
)

// Unknown is the value of a height or an error that is not known.
const Unknown = 9999999

// Number is an attribute in plain decimal notation, as the schema demands.
type Number float64

// MarshalText implements encoding.TextMarshaler.
func (n Number) MarshalText() ([]byte, error) {
	return strconv.AppendFloat(nil, float64(n), 'f', -1, 64), nil
}

// Event is one message.
type Event struct {
	XMLName xml.Name `xml:"event"`
	Version string   `xml:"version,attr"`
	UID     string   `xml:"uid,attr"`
	Type    string   `xml:"type,attr"`
	How     string   `xml:"how,attr"`
	Time    string   `xml:"time,attr"`
	Start   string   `xml:"start,attr"`
	Stale   string   `xml:"stale,attr"`
	Point   Point    `xml:"point"`
	Detail  Detail   `xml:"detail"`
}

// Point is a place, its height above the ellipsoid, and their errors in metres.
type Point struct {
	Lat         Number `xml:"lat,attr"`
	Lon         Number `xml:"lon,attr"`
	Height      Number `xml:"hae,attr"`
	CircleError Number `xml:"ce,attr"`
	LineError   Number `xml:"le,attr"`
}

// Nowhere is the point of an event that has no place, which the format cannot leave out.
var Nowhere = Point{Height: Unknown, CircleError: Unknown, LineError: Unknown}

// Detail holds the parts that an event has.
type Detail struct {
	Contact   *Contact   `xml:"contact"`
	Track     *Track     `xml:"track"`
	Sensor    *Sensor    `xml:"sensor"`
	Video     *Video     `xml:"__video"`
	Link      *Link      `xml:"link"`
	Emergency *Emergency `xml:"emergency"`
	Remarks   string     `xml:"remarks,omitempty"`
	// ForceDelete has a deletion remove its marker, which would otherwise only go stale.
	ForceDelete *struct{} `xml:"__forcedelete"`
}

// Contact labels a marker.
type Contact struct {
	Callsign string `xml:"callsign,attr"`
}

// Track is a marker's course in degrees, and its speed in metres a second.
type Track struct {
	Course Number `xml:"course,attr"`
	Speed  Number `xml:"speed,attr"`
}

// Sensor draws a field of view. ATAK needs all three.
type Sensor struct {
	Azimuth Number `xml:"azimuth,attr"`
	FOV     Number `xml:"fov,attr"`
	Range   Number `xml:"range,attr"`
}

// Video is an entry in ATAK's list of videos, or with a UID a marker's link to one.
type Video struct {
	URL        string      `xml:"url,attr"`
	UID        string      `xml:"uid,attr,omitempty"`
	Connection *Connection `xml:"ConnectionEntry"`
}

// Connection says how to play a video.
type Connection struct {
	UID       string `xml:"uid,attr"`
	Alias     string `xml:"alias,attr"`
	Protocol  string `xml:"protocol,attr"`
	Address   string `xml:"address,attr"`
	Port      int    `xml:"port,attr"`
	Path      string `xml:"path,attr"`
	OverTCP   int    `xml:"rtspReliable,attr"`
	Timeout   int    `xml:"networkTimeout,attr"`
	Buffer    int    `xml:"bufferTime,attr"`
	RoverPort int    `xml:"roverPort,attr"`
	IgnoreKLV bool   `xml:"ignoreEmbeddedKLV,attr"`
}

// Link ties an alert to its sender's marker. ATAK drops an alert that has none.
type Link struct {
	UID      string `xml:"uid,attr"`
	Type     string `xml:"type,attr"`
	Relation string `xml:"relation,attr"`
}

// Emergency raises an alert of a Type, or cancels one.
type Emergency struct {
	Type     string `xml:"type,attr,omitempty"`
	Cancel   bool   `xml:"cancel,attr,omitempty"`
	Callsign string `xml:",chardata"`
}

// CheckAddress checks where events are to be sent.
func CheckAddress(address string) error {
	if to, err := net.ResolveUDPAddr("udp", address); err != nil || to.IP == nil || to.Port == 0 {
		return fmt.Errorf("cannot send events for ATAK to %q; give HOST:PORT, such as its 239.2.3.1:6969", address)
	}
	return nil
}

// VideoUID names the entry of the video that a node serves at a path.
func VideoUID(node, path string) string { return "sidecast." + node + "." + path }

// VideoRemoval returns the events that take an entry off ATAK's list of videos, where it is never stale. ATAK removes an
// entry when a marker links to it with no address. So the first event is such a marker, and the second deletes that.
func VideoRemoval(uid string) []Event {
	const sensor = "b-m-p-s-p-loc"
	marker := uid + ".end"
	return []Event{
		{UID: marker, Type: sensor, Point: Nowhere, Detail: Detail{Video: &Video{UID: uid}}},
		{UID: marker + ".delete", Type: "t-x-d-d", Point: Nowhere, Detail: Detail{
			Link: &Link{UID: marker, Type: sensor, Relation: "none"}, ForceDelete: &struct{}{},
		}},
	}
}

// Marshal returns the datagram of an event that is made now, and goes stale after its life.
func (e Event) Marshal(now time.Time, life time.Duration) []byte {
	const layout = "2006-01-02T15:04:05.000Z"
	now = now.UTC()
	e.Version, e.How = "2.0", "m-g"
	e.Time, e.Start, e.Stale = now.Format(layout), now.Format(layout), now.Add(life).Format(layout)
	body, _ := xml.Marshal(e) // it fails only for types that it cannot write
	return append([]byte(xml.Header), body...)
}
