// Package mse writes a stream in the form that the console feeds to Media Source Extensions.
//
// That is a series of records, each a kind byte, a 32-bit big-endian length and that many bytes.
package mse

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"sidecast/internal/fmp4"
	"sidecast/media"
)

// The kinds of record. Readers skip those that they do not know.
const (
	// Type holds a MIME type, and is followed by an initialisation segment. One comes first, and another
	// whenever the picture's format changes. Time goes on across them.
	Type = 'T'
	// Data holds the next part of the file.
	Data = 'D'
)

// Write copies a stream until it ends. With sound, it includes a track of AAC or Opus. One that is silent at
// first is left out, and Write then returns when it begins, so that the reader asks again.
func Write(ctx context.Context, stream media.Stream, sound bool, w io.Writer) error {
	tracks := slices.Clone(stream.Tracks())
	var firstSound *media.Frame
	silent := -1
	for i, track := range tracks[1:] {
		if !sound || track.Codec != media.AAC && track.Codec != media.Opus {
			tracks[i+1].Codec = ""
			continue
		}
		stream, firstSound = awaitSound(ctx, stream, i+1)
		if firstSound == nil {
			tracks[i+1].Codec, silent = "", i+1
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
		if frame.Track == silent {
			return finish(w, muxer)
		}
		entry := frame.Track == 0 && frame.Entry
		first := entry && muxer == nil
		if first {
			muxer, _ = fmp4.NewMuxer(tracks, frame) // if this entry point is unreadable, the next may not be
		}
		if muxer == nil {
			continue
		}
		if first && firstSound != nil {
			muxer.AdoptSound(firstSound)
		}
		muxer.Add(frame)
		// Durations must be exact: after a step of twice the last one, a browser drops every picture up to
		// the next entry point. So this frame is kept back, and follows its own header.
		err = record(w, Data, muxer.Settled())
		if first || entry && muxer.Reformat(frame) {
			err = errors.Join(err, record(w, Type, []byte(muxer.MIME())), record(w, Data, muxer.Header()))
		}
		if err != nil {
			return err
		}
	}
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
