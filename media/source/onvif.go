package source

import (
	"context"
	"errors"
	"strings"

	"sidecast/internal/onvif"
	"sidecast/media/source/internal/camera"
	"sidecast/media/source/internal/profiles"
)

func isONVIF(uri string) bool { return strings.HasPrefix(strings.ToLower(uri), "onvif://") }

// openAll returns the renditions that one URI names. An ONVIF camera may be absent at first, and so gets as many as it
// could have. Those that it proves not to have stay idle.
func (o opener) openAll(uri string) (all []member, _ error) {
	if !isONVIF(uri) {
		opened, err := o.open(uri)
		return []member{{opened, o.name}}, err
	}
	directory, err := profiles.New(uri, o.warn)
	if err != nil {
		return nil, explain(o.name, err)
	}
	for rank := range profiles.Max {
		all = append(all, member{o.live(o.profileInput(directory, rank)), o.name})
	}
	return all, nil
}

// largestProfile is the input of a camera that is to be encoded again.
func (o opener) largestProfile(uri string) (*input, error) {
	directory, err := profiles.New(uri, o.warn)
	if err != nil {
		return nil, err
	}
	return o.profileInput(directory, 0), nil
}

func (o opener) profileInput(directory *profiles.Directory, rank int) *input {
	connect := func(ctx context.Context) (connection, error) {
		address, err := directory.Stream(ctx, rank)
		if err != nil {
			return connection{}, err
		}
		packets, wait, err := camera.Connect(ctx, address, o.warn)
		if errors.Is(err, camera.ErrLogin) {
			err = onvif.ErrLogin
		}
		return connection{packets: packets, end: func() error { wait(); return nil }}, err
	}
	largestIsImminent := func() bool { return rank == 0 && directory.Starting() }
	return &input{close: func() {}, connect: connect, imminent: largestIsImminent}
}
