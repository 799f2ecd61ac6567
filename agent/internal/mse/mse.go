// Package mse writes a stream in the form that the console feeds to Media Source Extensions.
//
// That is a series of records, each a kind byte, a 32-bit big-endian length and that many bytes.
package mse

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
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
	var format string
	for {
		frame, err := stream.Next(ctx)
		if err != nil {
			if errors.Is(err, io.EOF) {
				return finish(w, muxer)
			}
			return err
		}
		if frame.Track == 0 && frame.Entry {
			if next := formatOf(tracks[0], frame); next != "" && next != format {
				muxer, err = startFile(w, muxer, tracks, frame)
				if err != nil {
					return err
				}
				format = next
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

// formatOf sums up what a browser takes from a file's header and not from its pictures. It is empty
// if the entry point does not say.
func formatOf(track media.Track, entry *media.Frame) string {
	s := codec.SequenceOf(track.Codec, entry.Units)
	if s == nil {
		return ""
	}
	return fmt.Sprint(codec.String(track, entry.Units), s.Width, s.Height, codec.Rotation(track.Codec, entry.Units))
}

// startFile completes the current file, if there is one, and begins the next at an entry point.
func startFile(w io.Writer, current *fmp4.Muxer, tracks []media.Track, entry *media.Frame) (*fmp4.Muxer, error) {
	next, err := fmp4.NewMuxer(tracks, entry)
	if err != nil {
		return nil, err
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
