package mediatest

import (
	"bytes"
	"testing"

	"sidecast/internal/codec"
	"sidecast/media"
)

// The fuzz targets let a sink refuse a stream, so seeds that it refused would exercise nothing.
func TestTheSeedsAreEntryPoints(t *testing.T) {
	for h265, c := range map[bool]media.Codec{false: media.H264, true: media.H265} {
		units := bytes.Split([]byte(entryPoints[h265]), codec.StartCode)
		if picture, ok := codec.NewParser(c, nil).Parse(units); !ok || !picture.Entry {
			t.Errorf("%s: %+v", c, picture)
		}
	}
}
