// Package console holds the web page that a node serves at the address given to --http. It is plain
// HTML, CSS and ES modules, and drives the node through the control API alone.
package console

import (
	"embed"
	"io/fs"
)

//go:embed page
var files embed.FS

// Page returns the page's files, with index.html at the root.
func Page() fs.FS {
	page, _ := fs.Sub(files, "page") // fails only for a malformed name
	return page
}
