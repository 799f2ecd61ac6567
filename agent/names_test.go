package agent

import (
	"path/filepath"
	"testing"

	"sidecast/agent/internal/recordings"
	"sidecast/internal/bearer"
	"sidecast/internal/plain"
)

// FuzzNames covers the text by which peers name a recording and a node.
func FuzzNames(f *testing.F) {
	for _, text := range []string{
		"sidecast://base/20260101-000000-drone-cam.mp4", "sidecast://base/0/../x.mp4",
		"10.0.0.7", "[fe80::7%mesh]:8810", "::ffff:224.0.0.1", "::%mesh", "fe80::7%\x1b",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		url, err := recordings.ParseURL(text)
		if err == nil && (!filepath.IsLocal(url.ID) || filepath.Base(url.ID) != url.ID || url.Recorder == "") {
			t.Errorf("%q names the file %q at %q", text, url.ID, url.Recorder)
		}
		address, err := bearer.ParseAddress(text)
		noHost := address.Addr().IsMulticast() || address.Addr().WithZone("").IsUnspecified() || address.Port() == 0
		if shown := address.String(); err == nil && (noHost || shown != plain.Line(shown)) {
			t.Errorf("%q is taken for the node at %q", text, shown)
		}
	})
}
