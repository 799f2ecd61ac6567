// Package pictures compares a recording with the file that was sent.
package pictures

import (
	"github.com/rs/zerolog"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source"
)

// Intact counts the pictures of an H.264 file that a recording holds bit for bit.
func Intact(original, recording string) (intact, sent int, err error) {
	missing := map[[32]byte]int{}
	err = eachPicture(original, func(sum [32]byte) { missing[sum]++; sent++ })
	if err != nil {
		return 0, 0, err
	}
	err = eachPicture(recording, func(sum [32]byte) {
		if missing[sum] > 0 {
			missing[sum]--
			intact++
		}
	})
	return intact, sent, err
}

func eachPicture(path string, take func([32]byte)) error {
	for frame, err := range source.Frames(path, zerolog.Nop()) {
		if err != nil {
			return err
		}
		if frame.Track == 0 {
			take(codec.Fingerprint(media.H264, frame))
		}
	}
	return nil
}
