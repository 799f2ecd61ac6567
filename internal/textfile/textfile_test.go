package textfile

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"
)

var forms = []string{
	"a: é\nb\n", "\xef\xbb\xbfa: é\r\nb\r\n", "a: é\rb\r",
	"\xff\xfea\x00:\x00 \x00\xe9\x00\r\x00\n\x00b\x00\n\x00", "a\x00:\x00 \x00\xe9\x00\n\x00b\x00\n\x00",
	"\xfe\xff\x00a\x00:\x00 \x00\xe9\x00\n\x00b\x00\n", "\x00a\x00:\x00 \x00\xe9\x00\n\x00b\x00\n",
}

func TestEveryFormReadsAlike(t *testing.T) {
	for _, form := range forms {
		if got, err := Decode([]byte(form)); err != nil || string(got) != forms[0] {
			t.Errorf("%q gives %q, %v", form, got, err)
		}
	}
}

func TestACodePageIsNotGuessedAt(t *testing.T) {
	for _, text := range []string{"a\nb: caf\xe9\n", "\xef\xbb\xbfa\nb: caf\xe9\n"} {
		if _, err := Decode([]byte(text)); err == nil || !strings.Contains(err.Error(), "line 2") {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func TestALargeFileIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "large")
	if err := os.WriteFile(path, []byte("12345"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path, 5); err != nil {
		t.Errorf("at the limit: %v", err)
	}
	if _, err := Read(path, 4); err == nil || !strings.Contains(err.Error(), "limit of 4 bytes") {
		t.Errorf("over the limit: %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, form := range forms {
		f.Add([]byte(form))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		if text, err := Decode(raw); err == nil && (!utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00")) {
			t.Errorf("%q gives %q", raw, text)
		}
	})
}
