package sink

import (
	"context"
	"encoding/xml"
	"net"
	"time"
)

const (
	announceInterval = 5 * time.Second
	announceLife     = 4 * announceInterval
	// cotUnknown is Cursor-on-Target's value for a height or an error that is not known.
	cotUnknown = 9999999
)

// cotEvent is the Cursor-on-Target event that adds a stream to ATAK's video list.
type cotEvent struct {
	XMLName xml.Name `xml:"event"`
	Version string   `xml:"version,attr"`
	UID     string   `xml:"uid,attr"`
	Type    string   `xml:"type,attr"`
	How     string   `xml:"how,attr"`
	Time    string   `xml:"time,attr"`
	Start   string   `xml:"start,attr"`
	Stale   string   `xml:"stale,attr"`
	Point   cotPoint `xml:"point"`
	Contact struct {
		Callsign string `xml:"callsign,attr"`
	} `xml:"detail>contact"`
	Video cotVideo `xml:"detail>__video"`
}

type cotPoint struct {
	Lat         int `xml:"lat,attr"`
	Lon         int `xml:"lon,attr"`
	Height      int `xml:"hae,attr"`
	CircleError int `xml:"ce,attr"`
	LineError   int `xml:"le,attr"`
}

type cotVideo struct {
	URL        string        `xml:"url,attr"`
	Connection cotConnection `xml:"ConnectionEntry"`
}

type cotConnection struct {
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

// announce repeats a path's event until ctx ends, and then sends one that is already stale.
func (r *RTSP) announce(ctx context.Context, path string) {
	for warned := false; ctx.Err() == nil; {
		if err := r.sendEvent(path, announceLife); err != nil && !warned {
			r.options.Log.Warn().Err(err).Msg("cannot announce to ATAK: give --rtsp this node's address on ATAK's network")
			warned = true
		}
		select {
		case <-time.After(announceInterval):
		case <-ctx.Done():
			_ = r.sendEvent(path, 0) // otherwise the last event expires
		}
	}
}

// sendEvent opens a socket each time, so that it follows changes of address. Bound to the server's
// address, it sends multicast on that link even where there is no route.
func (r *RTSP) sendEvent(path string, life time.Duration) error {
	var from net.IP
	if !r.address.IP.IsUnspecified() {
		from = r.address.IP
	}
	conn, to, err := dialUDP(from, r.options.CoT)
	if err != nil {
		return err
	}
	defer conn.Close()

	const layout = "2006-01-02T15:04:05.000Z"
	now, uid := time.Now().UTC(), "sidecast."+r.options.Node+"."+path
	address := r.url(conn.LocalAddr().(*net.UDPAddr).IP, path)
	event := cotEvent{
		Version: "2.0", UID: uid, Type: "b-i-v", How: "m-g",
		Time: now.Format(layout), Start: now.Format(layout), Stale: now.Add(life).Format(layout),
		Point: cotPoint{Height: cotUnknown, CircleError: cotUnknown, LineError: cotUnknown},
		Video: cotVideo{URL: address.String(), Connection: cotConnection{
			UID: uid, Alias: path, Protocol: "rtsp", Address: address.Hostname(), Port: r.address.Port, Path: address.Path,
			OverTCP: 1, Timeout: 12000, Buffer: -1, RoverPort: -1,
		}},
	}
	event.Contact.Callsign = path
	body, err := xml.Marshal(event)
	if err == nil {
		_, err = conn.WriteToUDP(append([]byte(xml.Header), body...), to)
	}
	return err
}
