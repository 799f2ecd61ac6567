package codec

import (
	"errors"
	"fmt"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"

	"sidecast/media"
)

// OpusRate is the clock rate of every Opus track.
const OpusRate = 48000

// IsSound reports whether frames of this codec are sound.
func IsSound(c media.Codec) bool {
	return c == media.Opus || c == media.AAC || c == media.PCMU || c == media.PCMA
}

// AACTrack describes the track that has the given AudioSpecificConfig.
func AACTrack(config []byte) (media.Track, error) {
	var parsed mpeg4audio.AudioSpecificConfig
	if err := parsed.Unmarshal(config); err != nil {
		return media.Track{}, fmt.Errorf("AAC of an unusual kind (%w)", err)
	}
	channels := int(parsed.ChannelConfig)
	if channels == 7 {
		channels = 8
	}
	if channels == 0 || parsed.SampleRate <= 0 {
		return media.Track{}, errors.New("AAC with a custom channel layout or rate")
	}
	return media.Track{Codec: media.AAC, SampleRate: parsed.SampleRate, Channels: channels, Config: config}, nil
}

// SoundDuration is how long a frame of sound lasts. It is zero for other tracks.
func SoundDuration(t media.Track, payload []byte) time.Duration {
	switch {
	case t.Codec == media.Opus:
		return Duration(opus.PacketDuration2(payload), OpusRate)
	case t.SampleRate <= 0:
		return 0
	case t.Codec == media.AAC:
		t, _ = SplitAAC(t, payload)
		return Duration(mpeg4audio.SamplesPerAccessUnit, t.SampleRate)
	default:
		return Duration(int64(len(payload)/max(t.Channels, 1)), t.SampleRate)
	}
}
