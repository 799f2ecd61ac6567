package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/testnet"
)

// fromPublishers times pulls of the reference clip as ffmpeg publishes it, from the request to the first picture.
func fromPublishers(r *rig) (figures []figure, _ error) {
	const tries = 10
	publishers := []struct{ name, source, output string }{
		{"rtmp", "rtmp://127.0.0.1:1935/live/key", "-f flv rtmp://127.0.0.1:1935/live/key"},
		{"srt", "srt://127.0.0.1:9000?mode=listener&passphrase=0123456789",
			"-f mpegts srt://127.0.0.1:9000?passphrase=0123456789"},
	}
	clip, err := r.reference()
	if err != nil {
		return nil, err
	}
	if err := r.build(2); err != nil {
		return nil, err
	}
	var flags []string
	for _, p := range publishers {
		flags = append(flags, "--source", p.name+"="+p.source)
	}
	sender, err := r.launch(0, false, flags...)
	if err != nil {
		return nil, err
	}
	viewer, err := r.node(1, "", true)
	if err != nil {
		return nil, err
	}
	for _, p := range publishers {
		words := append([]string{"-v", "error", "-re", "-stream_loop", "-1", "-i", clip.path, "-c", "copy"},
			strings.Fields(p.output)...)
		if _, err := r.start(r.hosts[0].Command("ffmpeg", words...)); err != nil {
			return nil, err
		}
	}
	if err := meet([]*node{sender, viewer}); err != nil {
		return nil, err
	}
	if err := testnet.Until(func() bool {
		status, err := sender.Status(r.ctx)
		return err == nil && !slices.ContainsFunc(status.Videos, func(v control.Video) bool { return v.Width == 0 })
	}); err != nil {
		return nil, fmt.Errorf("ffmpeg has not published: %w", err)
	}
	var calls []string
	var asked []time.Time
	for i := range tries * len(publishers) {
		// The length moves each pull to another moment between two keyframes.
		options := control.CallOptions{Video: publishers[i/tries].name, For: control.Duration(700 * time.Millisecond)}
		asked = append(asked, time.Now())
		call, err := viewer.Pull(r.ctx, control.PullRequest{From: name(0), CallOptions: options})
		if err == nil {
			_, err = viewer.Wait(r.ctx, call.ID)
		}
		if err != nil {
			return nil, err
		}
		calls = append(calls, call.ID)
	}
	seen, err := collect(viewer)
	if err != nil {
		return nil, err
	}
	var times []float64
	for i, id := range calls {
		if len(seen.Pictures[id]) == 0 {
			return nil, fmt.Errorf("call %s had no picture", id)
		}
		times = append(times, milliseconds(seen.Pictures[id][0].At.Sub(asked[i])))
	}
	for i, p := range publishers {
		own, protocol := times[i*tries:][:tries], strings.ToUpper(p.name)
		figures = append(figures, atMost(protocol+", slowest of 10", "%.0f ms", slices.Max(own), 200),
			note(protocol+", median", "%.0f ms", median(own)))
	}
	return figures, nil
}
