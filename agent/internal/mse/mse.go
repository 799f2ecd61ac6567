// Package mse writes a stream in the form that the console feeds to Media Source Extensions.
//
// That is a series of records, each a kind byte, a 32-bit big-endian length and that many bytes.
package mse

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"sidecast/internal/codec"
	"sidecast/internal/fmp4"
	"sidecast/media"
)

// The kinds of record. Readers skip those that they do not know.
const (
	// Type holds a MIME type and starts a new fragmented MP4 file. One comes first, and another
	// whenever the picture's format changes.
	Type = 'T'
	// Data holds the next part of the file.
	Data = 'D'
)

// Write copies a stream until it ends. With sound, it includes a track of AAC or Opus.
func Write(ctx context.Context, stream media.Stream, sound bool, w io.Writer) error {
	tracks := slices.Clone(stream.Tracks())
	for i, track := range tracks[1:] {
		if !sound || track.Codec != media.AAC && track.Codec != media.Opus {
			tracks[i+1].Codec = ""
		}
	}
	var muxer *fmp4.Muxer
	for {
		frame, err := stream.Next(ctx)
		if err != nil {
			if errors.Is(err, io.EOF) {
				return finish(w, muxer)
			}
			return err
		}
		if frame.Track == 0 && frame.Entry {
			if muxer, err = follow(w, muxer, tracks, frame); err != nil {
				return err
			}
		}
		if muxer == nil {
			continue
		}
		muxer.Add(frame)
		// Durations must be exact: after a step of twice the last one, a browser drops every
		// picture up to the next entry point.
		if err := record(w, Data, muxer.Settled()); err != nil {
			return err
		}
	}
}

// follow returns the muxer for an entry point: the current one, unless the format has changed.
func follow(w io.Writer, current *fmp4.Muxer, tracks []media.Track, entry *media.Frame) (*fmp4.Muxer, error) {
	if codec.SequenceOf(tracks[0].Codec, entry.Units) == nil {
		return current, nil
	}
	next, err := fmp4.NewMuxer(tracks, entry)
	if err != nil || current != nil && bytes.Equal(current.Header(), next.Header()) {
		return current, err
	}
	return next, errors.Join(finish(w, current), record(w, Type, []byte(next.MIME())), record(w, Data, next.Header()))
}

func finish(w io.Writer, muxer *fmp4.Muxer) error {
	if muxer == nil {
		return nil
	}
	return record(w, Data, muxer.Fragment())
}

func record(w io.Writer, kind byte, body []byte) error {
	if len(body) == 0 {
		return nil
	}
	_, err := w.Write(append(binary.BigEndian.AppendUint32([]byte{kind}, uint32(len(body))), body...))
	return err
}
