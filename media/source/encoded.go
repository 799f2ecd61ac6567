package source

import (
	"context"
	"errors"
	"strings"
	"sync"

	"sidecast/internal/remedy"
	"sidecast/media"
	"sidecast/media/source/internal/encode"
	"sidecast/media/source/internal/gauge"
)

// encoded is a video that ffmpeg encodes again wherever its own bitrate is too high.
type encoded struct {
	converter

	mu       sync.Mutex
	original encoding
	// converted, if set, is to replace an original that proves to be of a kind that Sidecast does not carry.
	converted func() *input
	closed    bool
}

// openEncoded takes what follows encode:.
func (o opener) openEncoded(uri string) (_ encoding, err error) {
	if strings.HasPrefix(uri, "encode:") {
		return nil, explain(o.name, remedy.New("encode: is written twice", "write it once"))
	}
	e := &encoded{converter: converter{opener: o}}
	e.encoders, err = o.findEncoders()
	if err != nil {
		return nil, explain(o.name, err)
	}
	e.mu.Lock() // a camera may answer before it is known as the original
	defer e.mu.Unlock()
	scheme, _, _ := strings.Cut(strings.ToLower(uri), "://")
	switch {
	case isDevice(uri):
		e.original = e.live(e.device(uri))
	case scheme == "http" || scheme == "https":
		e.original = e.live(e.web(uri))
	case scheme == "rtsp":
		e.converted = func() *input { return e.camera(uri) }
	case scheme == "udp" || scheme == "rtp":
		e.converted = func() *input { return e.port(uri) }
	}
	o.read = e.readAny
	if e.converted != nil {
		o.foreign = func() { go e.convert() } // which waits for the caller to end
	}
	if e.original == nil {
		e.original, err = o.openPlain(uri)
	}
	if isForeign(err) {
		e.original, err = e.file(uri)
	}
	if err != nil {
		return nil, err
	}
	if err := e.original.measure(); err != nil {
		e.original.close()
		return nil, explain(o.name, err)
	}
	if tracks := e.original.tracks(); tracks != nil {
		e.encoders.For(tracks[0].Codec) // now, so that a call does not wait for the trials
	}
	return e, nil
}

func (e *encoded) source() encoding {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.original
}

func (e *encoded) play(ctx context.Context) (media.Stream, error) {
	in, err := e.input(ctx)
	if err != nil {
		return nil, err
	}
	return encode.Play(in), nil
}

func (e *encoded) input(ctx context.Context) (encode.Input, error) {
	original := e.source()
	stream, err := original.play(ctx)
	if err != nil && (isForeign(err) && e.convert() || original != e.source()) {
		original = e.source()
		stream, err = original.play(ctx)
	}
	if err != nil {
		return encode.Input{}, err
	}
	return encode.Input{
		Stream: stream, Live: original.isLive(), Read: original.reading,
		Encoders: e.encoders.For(stream.Tracks()[0].Codec), Log: e.log, Warn: e.warn,
	}, nil
}

// convert hands the input over to ffmpeg for good, and reports whether it did.
func (e *encoded) convert() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.converted == nil || e.closed {
		return false
	}
	e.original.close()
	e.original, e.converted = e.live(e.converted()), nil
	return true
}

func (e *encoded) tracks() []media.Track { return e.encoders.Tracks(e.source().tracks()) }

func (e *encoded) isLive() bool { return e.source().isLive() }

func (e *encoded) expected() bool { return e.source().expected() }

func (e *encoded) measure() error { return nil }

func (e *encoded) reading() gauge.Reading { return e.source().reading() }

func (e *encoded) close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.closed = true
	e.original.close()
}

// EncoderTrial is how this machine copes with encoding a source.
type EncoderTrial struct {
	// Name is ffmpeg's for the encoder.
	Name     string `json:"name"`
	Hardware bool   `json:"hardware"`
	// Speed is how many times faster than real time it encodes the source at its best.
	Speed float64 `json:"speed"`
}

// TryEncoder encodes two seconds of a source as fast as it can. For one that is not encoded it returns the zero
// value at once.
func (s *Source) TryEncoder(ctx context.Context) (EncoderTrial, error) {
	e, isEncoded := s.origin.(*encoded)
	if !isEncoded {
		return EncoderTrial{}, nil
	}
	in, err := e.input(ctx)
	if err != nil {
		return EncoderTrial{}, err
	}
	defer in.Stream.Close()
	best := in.Encoders[0]
	trial := EncoderTrial{Name: best.Name, Hardware: best.Hardware}
	trial.Speed, err = encode.Speed(ctx, in)
	return trial, explainLive(s.name, errors.Join(err, ctx.Err()))
}
