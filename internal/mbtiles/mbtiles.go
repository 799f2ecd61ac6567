// Package mbtiles reads raster tiles from MBTiles files (version 1.3), which are SQLite databases.
package mbtiles

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	_ "modernc.org/sqlite" // the driver, which needs no cgo

	"sidecast/internal/remedy"
)

const (
	// MaxZoom is the deepest level that is served.
	MaxZoom = 24
	// maxTileBytes is many times the largest of real tiles.
	maxTileBytes = 4 << 20
	// queryTime bounds each query, since a file's views can hold any SQL.
	queryTime = 10 * time.Second
	// maxReaders bounds the queries at once, each of which has a cache of cacheKiB.
	maxReaders = 2
	cacheKiB   = 512

	sqliteMagic = "SQLite format 3\x00"
	rasterHint  = "export the map as raster MBTiles, with PNG, JPEG or WebP tiles"
)

// ErrNoTile is returned for a place or a zoom that the file does not cover.
var ErrNoTile = errors.New("the map has no such tile")

// File is an open map. It is safe for concurrent use.
type File struct {
	Info
	db *sql.DB
}

// Open opens a file, and never writes to it or beside it.
func Open(path string) (*File, error) {
	ctx, cancel := context.WithTimeout(context.Background(), queryTime)
	defer cancel()
	f, err := open(ctx, path)
	if err != nil {
		return nil, fmt.Errorf("cannot use the map %s: %w", path, err)
	}
	return f, nil
}

func open(ctx context.Context, path string) (*File, error) {
	if err := checkMagic(path); err != nil {
		return nil, err
	}
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	source := url.URL{
		Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(absolute), "/"),
		RawQuery: fmt.Sprintf("mode=ro&immutable=1&_pragma=trusted_schema(0)&_pragma=cache_size(-%d)", cacheKiB),
	}
	db, err := sql.Open("sqlite", source.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(maxReaders)
	f := &File{db: db}
	if err := f.describe(ctx, strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))); err != nil {
		_ = db.Close()
		return nil, err
	}
	return f, nil
}

func checkMagic(path string) error {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return remedy.New("it is not a file", "give --map each .mbtiles file")
	}
	file, err := os.Open(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return remedy.Add(pathErr.Err, "check the path given to --map")
	}
	defer file.Close()
	magic := make([]byte, len(sqliteMagic))
	if _, err := io.ReadFull(file, magic); err != nil || string(magic) != sqliteMagic {
		return remedy.New("it is not an MBTiles file, or its start is damaged", "copy it again, or "+rasterHint)
	}
	return nil
}

// damaged explains a query's failure. SQLite's words may quote the file.
func damaged(err error) error {
	switch text := err.Error(); {
	case strings.Contains(text, "no such table"), strings.Contains(text, "no such column"):
		return remedy.New("it is a database without MBTiles' table of tiles", rasterHint)
	case errors.Is(err, context.DeadlineExceeded), strings.Contains(text, "interrupted"):
		return remedy.New("it takes too long to read", "give its tiles an index, or export it again")
	}
	return remedy.New(fmt.Sprintf("it is damaged or cut short (%s)", printable(err.Error())), "copy it again")
}

// Tile returns an image and its media type. Rows count from the north, as on the web.
func (f *File) Tile(ctx context.Context, zoom, column, row int) (image []byte, mediaType string, err error) {
	if zoom < 0 || zoom > MaxZoom || min(column, row) < 0 || max(column, row) >= 1<<zoom {
		return nil, "", ErrNoTile
	}
	ctx, cancel := context.WithTimeout(ctx, queryTime)
	defer cancel()
	return f.image(ctx, "zoom_level = ? AND tile_column = ? AND tile_row = ?", zoom, column, 1<<zoom-1-row)
}

// image returns the first tile that meets a condition, and only if it is a picture.
func (f *File) image(ctx context.Context, condition string, values ...int) (image []byte, mediaType string, err error) {
	arguments := []any{maxTileBytes}
	for _, value := range values {
		arguments = append(arguments, value)
	}
	var size sql.NullInt64
	err = f.db.QueryRowContext(ctx, "SELECT length(tile_data), CASE WHEN length(tile_data) <= ? THEN tile_data END "+
		"FROM tiles WHERE "+condition+" LIMIT 1", arguments...).Scan(&size, &image)
	switch {
	case errors.Is(err, sql.ErrNoRows), err == nil && size.Int64 == 0:
		return nil, "", ErrNoTile
	case err != nil:
		return nil, "", damaged(err)
	case size.Int64 > maxTileBytes:
		return nil, "", remedy.New(fmt.Sprintf("it has a tile of over %d MiB", maxTileBytes>>20), "export it again")
	}
	mediaType = http.DetectContentType(image)
	switch mediaType {
	case "image/png", "image/jpeg", "image/webp":
		return image, mediaType, nil
	case "application/x-gzip":
		return nil, "", errVector
	}
	return nil, "", remedy.New("it has a tile that is damaged, or is no picture", "copy it again, or "+rasterHint)
}

// Close waits for the queries in progress.
func (f *File) Close() { _ = f.db.Close() }
