package mbtiles

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sidecast/internal/must"
)

const (
	schema = `CREATE TABLE metadata (name, value); CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data);`
	// png is the signature of one, which is all that is looked at.
	png = `x'89504E470D0A1A0A'`
	// northEast has that quarter of the world, at two zooms.
	northEast = schema + `INSERT INTO tiles VALUES (1, 1, 1, ` + png + `), (2, 3, 2, x'FFD8FF00'),
		(2, 2, 2, '<svg onload=x>');`
)

func build(t testing.TB, script string) string {
	path := filepath.Join(t.TempDir(), "made.db")
	db := must.Get(sql.Open("sqlite", path))(t)
	must.Get(db.Exec("PRAGMA synchronous = OFF;" + script))(t)
	must.Succeed(t, db.Close())
	named := filepath.Join(filepath.Dir(path), "hills #1 100%.mbtiles")
	must.Succeed(t, os.Rename(path, named))
	return named
}

func TestTilesCountFromTheNorthAndOnlyPicturesAreServed(t *testing.T) {
	const credit = "<a href=x>&copy; A\x1b</a> &lt;b&gt;"
	path := build(t, northEast+`INSERT INTO metadata VALUES ('attribution', '`+credit+`');`)
	f := must.Get(Open(path))(t)
	defer f.Close()
	if f.Name != "hills #1 100%" || f.Attribution != "© A <b>" || f.MinZoom != 1 || f.MaxZoom != 2 ||
		[3]float64(f.Bounds[:3]) != [3]float64{0, 0, 180} || math.Abs(f.Bounds[3]-85.0511) > 1e-4 {
		t.Errorf("%+v", f.Info)
	}
	for at, want := range map[[3]int]string{
		{1, 1, 0}: "image/png", {2, 3, 1}: "image/jpeg", {2, 2, 1}: "is no picture",
		{1, 1, 1}: "no such tile", {1, 2, 0}: "no such tile", {-1, 0, 0}: "no such tile", {99, 0, 0}: "no such tile",
	} {
		_, got, err := f.Tile(t.Context(), at[0], at[1], at[2])
		if got != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%v: %q, %v", at, got, err)
		}
	}
	if beside := must.Get(os.ReadDir(filepath.Dir(path)))(t); len(beside) != 1 {
		t.Errorf("the folder now holds %v", beside)
	}
}

func TestAFileThatCannotBeUsedSaysWhy(t *testing.T) {
	cut := build(t, northEast+`INSERT INTO tiles VALUES (3, 0, 0, zeroblob(50000));`)
	must.Succeed(t, os.Truncate(cut, 10_000))
	text := filepath.Join(t.TempDir(), "text.mbtiles")
	must.Succeed(t, os.WriteFile(text, []byte("<html>Not found</html>"), 0o600))
	tile := func(data string) string { return build(t, schema+`INSERT INTO tiles VALUES (0, 0, 0, `+data+`);`) }
	vector := build(t, northEast+`INSERT INTO metadata VALUES ('format', 'pbf');`)
	for path, want := range map[string]string{
		vector:                              "vector tiles",
		tile(`x'1F8B0800'`):                 "vector tiles",
		tile(`zeroblob(5000000)`):           "over 4 MiB",
		build(t, schema):                    "has no tiles",
		build(t, `CREATE TABLE other (a);`): "without MBTiles' table",
		cut:                                 "damaged or cut short",
		text:                                "not an MBTiles file",
		text + "x":                          "check the path",
		t.TempDir():                         "not a file",
	} {
		_, err := Open(path)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "; ") ||
			!strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAViewThatNeverEndsIsCutOff(t *testing.T) {
	path := build(t, `CREATE VIEW tiles AS WITH RECURSIVE n(i) AS (SELECT 100 UNION ALL SELECT i + 1 FROM n)
		SELECT i AS zoom_level, 0 AS tile_column, 0 AS tile_row, 'x' AS tile_data FROM n;`)
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := open(ctx, path); err == nil || !strings.Contains(err.Error(), "too long") {
		t.Errorf("got %v", err)
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(must.Get(os.ReadFile(build(f, "PRAGMA page_size = 512;"+northEast)))(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		path := filepath.Join(t.TempDir(), "map")
		must.Succeed(t, os.WriteFile(path, data, 0o600))
		file, err := Open(path)
		if err != nil {
			return
		}
		defer file.Close()
		image, _, err := file.Tile(t.Context(), 2, 2, 1)
		if bytes.HasPrefix(image, []byte("<")) || err == nil && len(image) == 0 || errors.Is(err, context.Canceled) {
			t.Errorf("%q, %v", image, err)
		}
	})
}
