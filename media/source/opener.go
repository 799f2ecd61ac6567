package source

import (
	"context"
	"io"
	"strings"

	"github.com/rs/zerolog"

	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/encode"
	"sidecast/media/source/internal/inlet"
)

// opener opens one URI of a video.
type opener struct {
	name string // the URI without its secrets
	log  zerolog.Logger
	warn demux.Warn
	// looped takes the video's files that are to be looped.
	looped       *loop
	findEncoders func() (*encode.Encoders, error)
	// read, if set, reads pipes and programs in place of readStream.
	read func(context.Context, io.Reader) (connection, error)
	// foreign is given to live inputs.
	foreign func()
}

func (o opener) open(uri string) (encoding, error) {
	if rest, encodes := strings.CutPrefix(uri, "encode:"); encodes || isDevice(uri) {
		return o.openEncoded(rest)
	}
	return o.openPlain(uri)
}

func (o opener) openPlain(uri string) (opened encoding, _ error) {
	if command, isProgram := strings.CutPrefix(uri, "exec:"); isProgram {
		opened, err := o.openProgram(command)
		return opened, explain(o.name, err)
	}
	in, err := o.liveInput(uri)
	switch {
	case err != nil:
		return nil, explain(o.name, err)
	case in != nil:
		return o.live(in), nil
	}
	path, loops := filePath(uri)
	if loops {
		opened, err = o.looped.add(path, o.warn)
	} else {
		opened, err = newOnDemand(path, o.warn)
	}
	if err != nil {
		return nil, explain(inlet.Redact(path), err)
	}
	return opened, nil
}

func (o opener) live(in *input) *live {
	in.foreign = o.foreign
	return newLive(o.name, in, o.log, o.warn)
}

func filePath(uri string) (path string, loops bool) {
	path, loops = strings.CutPrefix(uri, "loop:")
	return strings.TrimPrefix(path, "file://"), loops
}
