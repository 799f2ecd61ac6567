package api

import (
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/service"
	"sidecast/media/sink"
)

// streams are the routes whose answer is not one JSON value.
type streams struct{ node *service.Service }

func (s streams) events(w http.ResponseWriter, r *http.Request) {
	since, _ := strconv.ParseUint(r.FormValue("since"), 10, 64)
	w.Header().Set("Content-Type", "application/x-ndjson")
	lines := json.NewEncoder(w)
	s.node.Events(r.Context(), since, func(events []control.Event) error {
		for _, event := range events {
			if err := lines.Encode(event); err != nil {
				return err
			}
		}
		if r.FormValue("follow") != "true" {
			return io.EOF
		}
		return http.NewResponseController(w).Flush()
	})
}

func (s streams) watch(w http.ResponseWriter, r *http.Request) {
	stream, _, err := service.Watch(r.Context(), s.node, r.FormValue("call"))
	if err != nil {
		Fail(w, err)
		return
	}
	defer stream.Close()
	_ = sink.MPEGTS(r.Context(), stream, StartStream(w, "video/mp2t"))
}

// recording honours Range, and its ETag is the file's SHA-256.
func (s streams) recording(w http.ResponseWriter, r *http.Request) {
	file, err := s.node.OpenRecording(r.Context(), r.FormValue("url"))
	if err != nil {
		Fail(w, err)
		return
	}
	defer file.Close()
	w.Header().Set("Content-Type", "video/mp4")
	if strings.HasSuffix(r.FormValue("url"), ".gpx") {
		w.Header().Set("Content-Type", "application/gpx+xml")
	}
	w.Header().Set("ETag", `"`+hex.EncodeToString(file.SHA256)+`"`)
	http.ServeContent(w, r, "", time.Time{}, file.ReadSeekCloser)
}

// StartStream sends an answer's header, and returns a writer that sends each write on at once.
func StartStream(w http.ResponseWriter, contentType string) io.Writer {
	w.Header().Set("Content-Type", contentType)
	_, _ = flushWriter{w}.Write(nil)
	return flushWriter{w}
}

type flushWriter struct{ http.ResponseWriter }

func (w flushWriter) Write(data []byte) (int, error) {
	n, err := w.ResponseWriter.Write(data)
	if err == nil {
		err = http.NewResponseController(w.ResponseWriter).Flush()
	}
	return n, err
}
