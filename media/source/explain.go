package source

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"syscall"
	"unicode"

	"sidecast/internal/remedy"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/mp4"
)

var (
	errEmpty    = errors.New("it is empty")
	errNotAFile = errors.New("it is not a regular file")
)

// explain words a source's error as one line with its cause and, where there is one, its remedy.
func explain(name string, err error) error {
	return explainAs(name, "write encode: before it, or convert it with: ffmpeg -i "+quote(name)+" "+convertOptions+
		" converted.mp4", err)
}

// explainLive is explain for a live source, whose name is not all that ffmpeg would need.
func explainLive(name string, err error) error {
	return explainAs(name, "change that at the source, or write encode: before its URI", err)
}

const convertOptions = "-c:v libx264 -pix_fmt yuv420p -c:a aac"

func explainAs(name, convert string, err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := err.(*fs.PathError); ok { //nolint:errorlint // Only a bare one repeats the name.
		err = pathErr.Err
	}
	var unsupported demux.Unsupported
	var advice string
	switch {
	case errors.Is(err, fs.ErrNotExist):
		advice = "check the path"
	case errors.Is(err, fs.ErrPermission):
		advice = "let this user read it"
	case errors.Is(err, syscall.EISDIR):
		advice = "name a video file in it"
	case errors.As(err, &unsupported), errors.Is(err, feed.ErrTooBig):
		advice = convert
	case errors.Is(err, errUnknownFormat), errors.Is(err, feed.ErrNoPicture):
		advice = "if it is a video, " + convert
	case errors.Is(err, errNotAFile):
		advice = "name a video file, or a camera such as /dev/video0"
	case errors.Is(err, demux.ErrChanged):
		advice = "start the call again"
	case errors.Is(err, mp4.ErrNoIndex), errors.Is(err, errEmpty):
		advice = "get a complete copy"
	case errors.Is(err, demux.ErrNoVideo):
		advice = "choose a source with an H.264 or H.265 track"
	}
	err = fmt.Errorf("cannot play %s: %w", printable(name), err)
	if advice == "" {
		return err
	}
	return remedy.Add(err, advice)
}

// quote makes a name safe to print on one line and to paste into a shell.
func quote(name string) string {
	special := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-+./:@,=", r)
	}
	if name != "" && !strings.ContainsFunc(name, special) {
		return name
	}
	return "'" + strings.ReplaceAll(printable(name), "'", `'\''`) + "'"
}

func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return '?'
		}
		return r
	}, text)
}
