package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"sidecast/cmd/sidecast/internal/doctor"
	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source"
)

// slowKeyframes is the interval beyond which recovery from a fade is worth a warning.
const slowKeyframes = 5 * time.Second

// probeReport is what probe prints.
type probeReport struct {
	Source string `json:"source"`
	Live   bool   `json:"live"`
	// Seconds is how much was examined: all of a file.
	Seconds float64       `json:"seconds"`
	Tracks  []*probeTrack `json:"tracks"`
	// Encoder is that of an encode: source.
	Encoder  source.EncoderTrial `json:"encoder,omitzero"`
	Warnings []string            `json:"warnings"`
}

type probeTrack struct {
	Codec           media.Codec `json:"codec"`
	Profile         string      `json:"profile,omitempty"`
	Width           int         `json:"width,omitempty"`
	Height          int         `json:"height,omitempty"`
	Rotation        int         `json:"rotation,omitempty"`
	FrameRate       float64     `json:"frame_rate,omitempty"`
	BFrames         bool        `json:"b_frames,omitempty"`
	Keyframes       int         `json:"keyframes,omitempty"`
	KeyframeSeconds float64     `json:"keyframe_seconds,omitempty"`
	SampleRate      int         `json:"sample_rate,omitempty"`
	Channels        int         `json:"channels,omitempty"`
	Frames          int         `json:"frames"`
	Bytes           int64       `json:"bytes"`

	first, last, entry *media.Frame
}

func probeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "probe URI",
		Short: "Say what a file or camera holds, and whether it will work",
		Long:  "Reads all of a file, or a few seconds of a live source, as a node would. It needs no running node.",
		Example: "  sidecast probe flight.mp4\n  sidecast probe rtsp://admin:secret@192.168.1.64/stream1\n" +
			"  sidecast probe udp://0.0.0.0:5600\n  sidecast probe 'exec:rpicam-vid -t 0 --inline -o -'",
		Args: arguments(1, 1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	watch := cmd.Flags().Duration("for", 3*time.Second, "how long to watch a live source")
	timeout := cmd.Flags().Duration("timeout", 10*time.Second, "how long to wait for a live source's first keyframe")
	encoder := cmd.Flags().String("encoder", "", encoderUsage)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		report, err := probe(cmd.Context(), typedPaths(cmd).source(args[0]), *encoder, *timeout, *watch)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(cmd.OutOrStdout(), report)
		}
		return report.print(cmd.OutOrStdout())
	}
	return cmd
}

func probe(ctx context.Context, uri, encoder string, timeout, watch time.Duration) (*probeReport, error) {
	var warnings warningLog
	log := zerolog.New(&warnings).Level(zerolog.WarnLevel)
	opened, err := source.New(source.Options{URIs: []string{uri}, Encoder: encoder, Log: log})
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	path := strings.TrimPrefix(strings.TrimPrefix(uri, "loop:"), "file://")
	info, err := os.Stat(path)
	report := &probeReport{Source: opened.String(), Live: err != nil || !info.Mode().IsRegular() || path == "/dev/stdin"}
	if report.Live {
		err = report.watch(ctx, opened, timeout, watch)
		report.Live = opened.Live() // a file behind encode: is watched too
	} else {
		err = report.read(ctx, opened.Tracks(), path, zerolog.New(&warnings))
	}
	if err == nil {
		trying, cancel := context.WithTimeout(ctx, timeout+doctor.EncoderTime)
		defer cancel()
		report.Encoder, err = opened.TryEncoder(trying)
	}
	if err != nil {
		return nil, errors.Join(ctx.Err(), err, warnings.hint())
	}
	report.Warnings = warnings.list()
	report.conclude()
	return report, nil
}

func (r *probeReport) read(ctx context.Context, tracks []media.Track, path string, log zerolog.Logger) error {
	r.describe(tracks)
	for f, err := range source.Frames(path, log) {
		err = errors.Join(err, ctx.Err())
		if err != nil {
			return err
		}
		r.count(f)
	}
	return nil
}

func (r *probeReport) watch(ctx context.Context, opened *source.Source, timeout, watch time.Duration) error {
	waiting, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	stream, err := opened.Play(waiting)
	if err != nil {
		return err
	}
	defer stream.Close()
	r.describe(stream.Tracks())
	f, err := stream.Next(waiting)
	if err != nil {
		return fmt.Errorf("%s stopped as soon as it began (%w); check the source", r.Source, err)
	}
	watching, stop := context.WithTimeout(ctx, watch)
	defer stop()
	for ; err == nil; f, err = stream.Next(watching) {
		r.count(f)
	}
	if errors.Is(err, io.EOF) || watching.Err() != nil {
		return ctx.Err()
	}
	return err
}

func (r *probeReport) describe(tracks []media.Track) {
	for _, t := range tracks {
		r.Tracks = append(r.Tracks, &probeTrack{
			Codec: t.Codec, Width: t.Width, Height: t.Height, SampleRate: t.SampleRate, Channels: t.Channels,
		})
	}
}

func (r *probeReport) count(f *media.Frame) {
	t := r.Tracks[f.Track]
	if t.first == nil {
		t.first, t.last, t.entry = f, f, f
	}
	if f.Track == 0 {
		t.BFrames = t.BFrames || f.PTS < t.last.PTS
		t.KeyframeSeconds = max(t.KeyframeSeconds, (f.DTS - t.entry.DTS).Round(10*time.Millisecond).Seconds())
		if f.Entry {
			t.Keyframes, t.entry = t.Keyframes+1, f
		}
	}
	t.Frames, t.Bytes, t.last = t.Frames+1, t.Bytes+int64(f.Size()), f
}

func (r *probeReport) conclude() {
	video := r.Tracks[0]
	video.Profile = codec.String(media.Track{Codec: video.Codec}, video.first.Units)
	video.Rotation = codec.Rotation(video.Codec, video.first.Units)
	if span := video.last.DTS - video.first.DTS; video.Frames > 1 {
		interval := span / time.Duration(video.Frames-1)
		video.FrameRate = float64(100*time.Second/(interval-1)) / 100
		r.Seconds = (span + interval).Round(time.Millisecond).Seconds()
	}
	if video.KeyframeSeconds > slowKeyframes.Seconds() {
		r.Warnings = append(r.Warnings, "keyframes are far apart, and after a fade the picture waits for the next: "+
			"ask for one every 1 or 2 s")
	}
}

func (r *probeReport) print(out io.Writer) error {
	fmt.Fprintf(out, "%s will work (%.1f s examined)\n", r.Source, r.Seconds)
	rows := each(r.Tracks, func(t *probeTrack) []string { return t.row(r.Seconds) })
	if r.Encoder.Name != "" {
		rows = append(rows, []string{"  encoder", doctor.JudgeEncoder(r.Encoder).Text})
	}
	for _, warning := range r.Warnings {
		rows = append(rows, []string{"  warning", warning})
	}
	return printTable(out, nil, rows)
}

func (t *probeTrack) row(seconds float64) []string {
	kind, facts := "metadata", []string{string(t.Codec)}
	add := func(when bool, fact string) {
		if when {
			facts = append(facts, fact)
		}
	}
	switch {
	case codec.IsVideo(t.Codec):
		kind, facts[0] = "video", fmt.Sprintf("%s (%s), %dx%d", t.Codec, t.Profile, t.Width, t.Height)
		add(t.Rotation != 0, fmt.Sprintf("turned %d degrees", t.Rotation))
		add(t.FrameRate > 0, fmt.Sprintf("%.4g fps", t.FrameRate))
		add(t.Keyframes > 1, fmt.Sprintf("keyframes up to %.3g s apart", t.KeyframeSeconds))
		add(t.Keyframes == 1, "one keyframe")
		add(t.BFrames, "B-frames")
	case codec.IsSound(t.Codec):
		kind, facts = "sound", append(facts, fmt.Sprintf("%d Hz", t.SampleRate))
		add(t.Channels == 1, "mono")
		add(t.Channels > 1, fmt.Sprintf("%d channels", t.Channels))
	}
	add(t.Frames == 0, "nothing came")
	add(t.Frames > 0 && seconds > 0, fmt.Sprintf("%.0f kbit/s", float64(t.Bytes)*8/1000/seconds))
	return []string{"  " + kind, strings.Join(facts, ", ")}
}

// warningLog keeps the different messages of a source's log.
type warningLog struct {
	mu       sync.Mutex
	messages []string
}

func (w *warningLog) Write(line []byte) (int, error) {
	var entry struct{ Message string }
	err := json.Unmarshal(line, &entry)
	w.mu.Lock()
	defer w.mu.Unlock()
	if !slices.Contains(w.messages, entry.Message) {
		w.messages = append(w.messages, entry.Message)
	}
	return len(line), err
}

func (w *warningLog) list() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return append([]string{}, w.messages...)
}

// hint returns the latest warning that is not itself about a failure, as it may be the cause of one.
func (w *warningLog) hint() error {
	for _, message := range slices.Backward(w.list()) {
		if !strings.HasPrefix(message, "cannot play") {
			return fmt.Errorf("(%s)", message)
		}
	}
	return nil
}
