package callmedia

import (
	"context"

	"sidecast/agent/internal/library"
	"sidecast/media"
	"sidecast/media/sink"
)

// recording says where one direction of a call is recorded.
type recording struct {
	shown *Call
	// path is the field of shown that names the file.
	path *string
	// file is made from entry if it is nil.
	file  *library.Writer
	entry library.Entry
	// camera is the member whose track is kept with it, if any.
	camera string
}

// record writes a video until it or ctx ends, and closes the stream. It reports a failure.
func (c carrier) record(ctx context.Context, stream media.Stream, r recording) {
	defer stream.Close()
	if err := c.writeFile(ctx, stream, r); err != nil {
		c.Run(func(m *Manager) { m.report(RecordingFailed{r.shown, err}) })
	}
}

func (c carrier) writeFile(ctx context.Context, stream media.Stream, r recording) (err error) {
	file := r.file
	if file == nil {
		file, err = c.Sinks.Library.Create(r.entry)
		if err != nil {
			return err
		}
	}
	c.Run(func(*Manager) { *r.path = file.File })
	stopTrack := c.keepTrack(file, r.camera)
	err = sink.Record(ctx, stream, file)
	stopTrack()
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if file.Empty() {
		c.Run(func(*Manager) { *r.path = "" })
	}
	return err
}

// drained notes that one direction's sinks have finished, and reports Drained after the last.
func (m *Manager) drained(c *Call) {
	c.draining--
	if c.draining == 0 {
		m.report(Drained{c})
	}
}
