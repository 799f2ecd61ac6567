package mbtiles

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"html"
	"math"
	"regexp"
	"strings"
	"unicode"

	"sidecast/internal/remedy"
)

// maxText is the characters that are kept of a name or a credit.
const maxText = 200

var errVector = remedy.New("it holds vector tiles, and the console draws only raster ones", rasterHint)

// Info describes a map. Its texts are plain and printable.
type Info struct {
	Name, Attribution string
	MinZoom, MaxZoom  int
	// Bounds are the west, south, east and north of the tiles at MinZoom.
	Bounds [4]float64
}

// describe takes the zooms and the format from the tiles themselves, since metadata is often missing or wrong.
func (f *File) describe(ctx context.Context, fileName string) error {
	if format := strings.ToLower(f.metadata(ctx, "format")); format == "pbf" || format == "mvt" {
		return errVector
	}
	f.Name = printable(cmp.Or(plain(f.metadata(ctx, "name")), fileName))
	f.Attribution = printable(plain(f.metadata(ctx, "attribution")))
	f.MinZoom = -1
	// One look-up for each level uses the index even where tiles is a view, which MIN and MAX would read through.
	for zoom := range MaxZoom + 1 {
		_, _, err := f.image(ctx, "zoom_level = ? AND length(tile_data) > 0", zoom)
		if errors.Is(err, ErrNoTile) {
			continue
		} else if err != nil {
			return err
		}
		f.MaxZoom = zoom
		if f.MinZoom < 0 {
			f.MinZoom = zoom
		}
	}
	if f.MinZoom < 0 {
		return remedy.New("it has no tiles", rasterHint)
	}
	return f.findBounds(ctx)
}

func (f *File) findBounds(ctx context.Context) error {
	var west, south, east, north float64
	err := f.db.QueryRowContext(ctx, "SELECT MIN(tile_column), MIN(tile_row), MAX(tile_column) + 1, MAX(tile_row) + 1 "+
		"FROM tiles WHERE zoom_level = ?", f.MinZoom).Scan(&west, &south, &east, &north)
	if err != nil {
		return damaged(err)
	}
	share := func(index float64) float64 { return min(max(index/float64(int(1)<<f.MinZoom), 0), 1)*2 - 1 }
	latitude := func(row float64) float64 { return math.Atan(math.Sinh(math.Pi*share(row))) * 180 / math.Pi }
	f.Bounds = [4]float64{180 * share(west), latitude(south), 180 * share(east), latitude(north)}
	return nil
}

// metadata returns nothing for a value that cannot be read, since a map works without any.
func (f *File) metadata(ctx context.Context, name string) string {
	var value sql.NullString
	_ = f.db.QueryRowContext(ctx, "SELECT substr(value, 1, 4000) FROM metadata WHERE name = ?", name).Scan(&value)
	return value.String
}

var tags = regexp.MustCompile(`<[^>]*>`)

// plain returns the words of a text that may be HTML, as credits usually are. It is for looks, and not for safety:
// whoever shows the result treats it as text.
func plain(text string) string {
	return strings.Join(strings.Fields(html.UnescapeString(tags.ReplaceAllString(text, ""))), " ")
}

func printable(text string) string {
	runes := []rune(strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, text))
	return string(runes[:min(len(runes), maxText)])
}
