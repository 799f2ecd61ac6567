package doctor

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"sidecast/internal/sourcelist"
	"sidecast/media"
	"sidecast/media/source"
)

const (
	// sourceTime is how long a camera has to show its tracks.
	sourceTime = 8 * time.Second
	// EncoderTime is how long the trial of an encoder may take.
	EncoderTime = time.Minute
	// ampleSpeed leaves an encoder room to catch up at a change of bitrate.
	ampleSpeed = 1.5
)

func (e Examination) sources(ctx context.Context) {
	videos, _ := sourcelist.Parse(e.Config.Sources) // a fault is reported with the settings
	for _, video := range videos {
		var codecs []media.Codec
		for _, uri := range video.URIs {
			if track, err := e.source(ctx, video.Name, uri); err != nil {
				e.say("source", Fail, "%s: %v", video.Name, err)
			} else {
				codecs = append(codecs, track.Codec)
			}
		}
		if len(codecs) > 1 && len(codecs) == len(video.URIs) {
			e.renditions(video, len(slices.Compact(codecs)) == 1)
		}
	}
}

func (e Examination) source(ctx context.Context, name, uri string) (media.Track, error) {
	opened, err := source.New(source.Options{URIs: []string{uri}, Encoder: e.Config.Encoder})
	if err != nil {
		return media.Track{}, err
	}
	defer opened.Close()
	waiting, cancel := context.WithTimeout(ctx, sourceTime)
	defer cancel()
	stream, err := opened.Play(waiting)
	if err != nil {
		return media.Track{}, fmt.Errorf(`%w; "sidecast probe" says more`, err)
	}
	defer stream.Close()
	video := stream.Tracks()[0]
	e.say("source", OK, "%s: %s %dx%d", name, video.Codec, video.Width, video.Height)
	trying, cancel := context.WithTimeout(ctx, EncoderTime)
	defer cancel()
	trial, err := opened.TryEncoder(trying)
	if err == nil && trial.Name != "" {
		judged := JudgeEncoder(trial)
		e.say(judged.Check, judged.Verdict, "%s: %s", name, judged.Text)
	}
	return video, err
}

func (e Examination) renditions(video sourcelist.Video, oneCodec bool) {
	opened, err := source.New(source.Options{URIs: video.URIs, Encoder: e.Config.Encoder})
	if err != nil {
		e.say("source", Fail, "%s: %v", video.Name, err)
		return
	}
	opened.Close()
	if !oneCodec {
		e.say("source", Warn, "%s: its renditions differ in codec, so a call uses only those that match the largest; "+
			"set all to one codec", video.Name)
	}
}

// JudgeEncoder says whether this machine keeps up.
func JudgeEncoder(trial source.EncoderTrial) Finding {
	kind := "software"
	if trial.Hardware {
		kind = "hardware"
	}
	speed := math.Floor(trial.Speed*10) / 10
	text := fmt.Sprintf("%s, in %s, runs at %.1f times real time: ", trial.Name, kind, speed)
	const advice = ", and may send smaller or fewer pictures; give it a smaller stream, or a hardware encoder"
	switch {
	case trial.Speed < 1:
		return Finding{"encoder", Warn, text + "this machine does not keep up" + advice}
	case trial.Speed < ampleSpeed:
		return Finding{"encoder", Warn, text + "this machine barely keeps up" + advice}
	}
	return Finding{"encoder", OK, text + "this machine keeps up"}
}
