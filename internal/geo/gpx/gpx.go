// Package gpx writes a track as GPX 1.1, in a file that is a whole document after each point.
package gpx

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"time"

	"sidecast/internal/geo"
)

const (
	header = xml.Header + `<gpx version="1.1" creator="Sidecast" xmlns="http://www.topografix.com/GPX/1/1">
<trk><name>%s</name>
<trkseg>
`
	footer = "</trkseg>\n</trk>\n</gpx>\n"
	// maxGap is the longest time between two points of one segment.
	maxGap = time.Minute
)

// File is where a track goes. It starts empty.
type File interface {
	io.WriterAt
	Truncate(size int64) error
}

// Writer appends to one track.
type Writer struct {
	file File
	name string
	// end is where the footer starts.
	end  int64
	last time.Time
}

// NewWriter returns the writer of a named track. It writes nothing before the first point.
func NewWriter(file File, name string) *Writer { return &Writer{file: file, name: name} }

// Add writes a point over the footer, and the footer after it. If that fails, it puts the file back as it was.
func (w *Writer) Add(at time.Time, place geo.Point, altitude *float64) error {
	var text strings.Builder
	if w.end == 0 {
		var name strings.Builder
		_ = xml.EscapeText(&name, []byte(w.name))
		fmt.Fprintf(&text, header, name.String())
	} else if at.Sub(w.last) > maxGap {
		text.WriteString("</trkseg>\n<trkseg>\n")
	}
	fmt.Fprintf(&text, `<trkpt lat="%.7f" lon="%.7f">`, place.Lat, place.Lon)
	if altitude != nil {
		fmt.Fprintf(&text, "<ele>%.2f</ele>", *altitude)
	}
	fmt.Fprintf(&text, "<time>%s</time></trkpt>\n", at.UTC().Format("2006-01-02T15:04:05.0Z"))
	if _, err := w.file.WriteAt([]byte(text.String()+footer), w.end); err != nil {
		w.restore()
		return err
	}
	w.end, w.last = w.end+int64(text.Len()), at
	return nil
}

func (w *Writer) restore() {
	size := w.end
	if size > 0 {
		n, _ := w.file.WriteAt([]byte(footer), w.end) // these bytes are allocated, so a full disk takes them
		size += int64(n)
	}
	_ = w.file.Truncate(size)
}
