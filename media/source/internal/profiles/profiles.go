// Package profiles chooses which of an ONVIF camera's profiles are the renditions of its video.
package profiles

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"sidecast/internal/onvif"
	"sidecast/internal/remedy"
	"sidecast/media/source/internal/camera"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/inlet"
)

const (
	// Max is the number of profiles that are played. Each holds one of the camera's few RTSP sessions.
	Max = 3
	// A listing serves all renditions for this long. So does a failure to make one, if for less.
	listingTime, failureTime = 3 * time.Second, 400 * time.Millisecond
	maxNamed                 = 16
)

// Directory holds the RTSP addresses of one camera's renditions. It asks the camera again when one reconnects, since a
// restart may change them. Its methods are safe for concurrent use.
type Directory struct {
	device  url.URL
	named   []string // the profiles that the user chose, if any
	options []string // for RTSP
	warn    demux.Warn

	asking sync.Mutex // held while the camera is asked

	mu      sync.Mutex
	streams []camera.Address // the largest first
	err     error
	expires time.Time
	since   time.Time     // when it began to list streams
	changed chan struct{} // closed and replaced at each listing
}

// New reads onvif://USER:PASSWORD@HOST:PORT/PATH#OPTIONS, and sends nothing. Its errors never repeat the URL.
func New(uri string, warn demux.Warn) (*Directory, error) {
	_, rest, _ := strings.Cut(uri, "://")
	login, rest := inlet.SplitLogin(rest)
	rest, fragment, _ := strings.Cut(rest, "#")
	u, err := url.Parse("http://" + rest)
	if err != nil || u.Hostname() == "" {
		return nil, remedy.New("the URL is malformed", "write it as onvif://USER:PASSWORD@HOST:PORT")
	}
	u.User = login
	if u.Path == "" || u.Path == "/" {
		u.Path = onvif.DevicePath
	}
	d := &Directory{device: *u, warn: warn, changed: make(chan struct{})}
	for option := range strings.FieldsFuncSeq(fragment, func(r rune) bool { return r == '&' }) {
		name, isProfile := strings.CutPrefix(option, "profile=")
		if plain, err := url.PathUnescape(name); err == nil {
			name = plain
		}
		switch {
		case isProfile && len(d.named) < Max:
			d.named = append(d.named, name)
		case option == "udp", strings.HasPrefix(option, "sha256="):
			d.options = append(d.options, option)
		default:
			return nil, fmt.Errorf("its only options are #profile=NAME, up to %d times, and those of rtsp://, joined by &",
				Max)
		}
	}
	return d, nil
}

// Stream returns the address of the rendition of a rank, from 0 for the largest. It waits while the camera has none of
// that rank.
func (d *Directory) Stream(ctx context.Context, rank int) (camera.Address, error) {
	d.refresh(ctx)
	for ctx.Err() == nil {
		d.mu.Lock()
		streams, err, changed := d.streams, d.err, d.changed
		d.mu.Unlock()
		if err != nil {
			return camera.Address{}, err
		} else if rank < len(streams) {
			return streams[rank], nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
	return camera.Address{}, ctx.Err()
}

// Starting reports whether the camera has not answered yet, or has only just begun to.
func (d *Directory) Starting() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.expires.IsZero() || time.Since(d.since) < listingTime
}

func (d *Directory) refresh(ctx context.Context) {
	d.asking.Lock()
	defer d.asking.Unlock()
	if time.Now().Before(d.expires) {
		return
	}
	streams, err := d.list(ctx)
	if ctx.Err() != nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.streams == nil {
		d.since = time.Now()
	}
	d.streams, d.err, d.expires = streams, err, time.Now().Add(listingTime)
	if errors.Is(err, onvif.ErrUnreachable) {
		d.expires = time.Now().Add(failureTime)
	}
	close(d.changed)
	d.changed = make(chan struct{})
}

func (d *Directory) list(ctx context.Context) (streams []camera.Address, _ error) {
	c, err := onvif.Connect(ctx, d.device)
	if err != nil {
		return nil, err
	}
	chosen, err := choose(c.Profiles, d.named, d.warn)
	if err != nil {
		return nil, err
	}
	var seen []string
	var failure error
	for _, p := range chosen {
		u, err := c.Stream(ctx, p)
		switch {
		case errors.Is(err, onvif.ErrUnreachable), errors.Is(err, onvif.ErrLogin):
			return nil, err
		case err != nil:
			d.warn(fmt.Sprintf("skipping the profile %.40q: %v", p.Name, err))
			failure = err
		case !slices.Contains(seen, u.String()):
			seen = append(seen, u.String())
			address, err := camera.Parse(u.String() + "#" + strings.Join(d.options, "&"))
			if err != nil {
				return nil, err
			}
			streams = append(streams, address)
		}
	}
	if streams == nil {
		return nil, failure
	}
	return streams, nil
}

// ErrNoProfile marks a camera that has no profile to play.
var ErrNoProfile = errors.New("the camera has no profile")

// choose returns the named profiles, or else those that show what the camera's first does, the largest first.
func choose(offered []onvif.Profile, named []string, warn demux.Warn) (chosen []onvif.Profile, _ error) {
	for _, name := range named {
		i := slices.IndexFunc(offered, func(p onvif.Profile) bool {
			return strings.EqualFold(p.Name, name) || p.Token == name
		})
		if i < 0 {
			return nil, remedy.Add(fmt.Errorf("%w called %.40q", ErrNoProfile, name), "choose from "+names(offered))
		}
		chosen = append(chosen, offered[i])
	}
	if named == nil {
		chosen = automatic(offered, warn)
	}
	chosen = slices.DeleteFunc(chosen, func(p onvif.Profile) bool {
		foreign := p.Encoding != "" && !strings.Contains(p.Encoding, "26") && p.Encoding != "HEVC"
		if foreign {
			warn(fmt.Sprintf("skipping the profile %.40q: it is %.20q, and Sidecast carries H.264 and H.265",
				p.Name, p.Encoding))
		}
		return foreign
	})
	if len(chosen) == 0 {
		return nil, remedy.Add(fmt.Errorf("%w in H.264 or H.265", ErrNoProfile),
			"set one to that, or write encode: before the camera's rtsp:// address")
	}
	slices.SortStableFunc(chosen, func(a, b onvif.Profile) int { return cmp.Compare(b.Width*b.Height, a.Width*a.Height) })
	if len(chosen) > Max {
		chosen = []onvif.Profile{chosen[0], chosen[len(chosen)/2], chosen[len(chosen)-1]}
		warn("skipping all profiles but " + names(chosen) + ": to choose others, end the URL with #profile=NAME")
	}
	return chosen, nil
}

// automatic leaves out other sensors and channels, and profiles that differ from an earlier one only in sound or PTZ.
func automatic(offered []onvif.Profile, warn demux.Warn) (chosen []onvif.Profile) {
	var others []onvif.Profile
	for _, p := range offered {
		if p.Source != offered[0].Source {
			others = append(others, p)
		} else if p.Encoder == "" || !slices.ContainsFunc(chosen, func(had onvif.Profile) bool {
			return had.Encoder == p.Encoder && had.Width == p.Width
		}) {
			chosen = append(chosen, p)
		}
	}
	if others != nil {
		warn("skipping the profiles of other sensors or channels, " + names(others) +
			": to play one, end the URL with #profile=NAME")
	}
	return chosen
}

func names(profiles []onvif.Profile) string {
	var quoted []string
	for _, p := range profiles[:min(len(profiles), maxNamed)] {
		quoted = append(quoted, fmt.Sprintf("%.40q", cmp.Or(p.Name, p.Token)))
	}
	return strings.Join(quoted, ", ")
}
