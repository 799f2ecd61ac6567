// Package textfile reads text as people really save it: with a byte-order mark, as UTF-16, or with
// Windows or old Mac line ends.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Read returns a file of at most limit bytes as UTF-8 with LF line ends. Errors from the file
// system are returned as they are.
func Read(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if err != nil {
		return nil, err
	}
	if len(raw) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d bytes; check that it is the right file", path, limit)
	}
	text, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode turns saved text into UTF-8 with LF line ends. It does not guess at legacy code pages.
func Decode(raw []byte) ([]byte, error) {
	var unmarked transform.Transformer = transform.Nop
	// The formats read here start with an ASCII character, which gives unmarked UTF-16 away.
	switch {
	case len(raw) >= 2 && raw[0] != 0 && raw[1] == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case len(raw) >= 2 && raw[0] == 0 && raw[1] != 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	// Without its mark UTF-8 is left as it is, so that bad bytes are reported and not replaced.
	text, _, err := transform.Bytes(unicode.BOMOverride(unmarked), bytes.TrimPrefix(raw, []byte("\ufeff")))
	if err != nil {
		return nil, fmt.Errorf("not readable as text (%w); save it as UTF-8", err)
	}
	text = bytes.TrimLeft(text, "\ufeff")
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	for i, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d is neither UTF-8 nor UTF-16 text; save the file as UTF-8", i+1)
		}
	}
	return text, nil
}
