package mp4

import "sidecast/media"

// DecoderConfiguration reads the record of an avcC or hvcC box, which FLV has too. It returns the parameter sets,
// and the size of the length that comes before each NAL unit of a sample.
func DecoderConfiguration(c media.Codec, record []byte) (sets [][]byte, lengthBytes int) {
	var t track
	if c == media.H265 {
		t.describeH265(&fields{data: record})
	} else {
		t.describeH264(&fields{data: record})
	}
	return t.descriptions[0], t.lengthBytes
}
