package source

import (
	"errors"

	"sidecast/internal/onvif"
	"sidecast/media/source/internal/camera"
	"sidecast/media/source/internal/profiles"
	"sidecast/media/source/internal/srt"
)

// isLogin reports whether a camera refused the login, and might lock out one who keeps trying.
func isLogin(err error) bool {
	return errors.Is(err, camera.ErrLogin) || errors.Is(err, onvif.ErrLogin)
}

// isSetting reports whether a failure lasts until someone changes a setting.
func isSetting(err error) bool {
	return errors.Is(err, camera.ErrCertificate) || errors.Is(err, profiles.ErrNoProfile) ||
		errors.Is(err, srt.ErrPassphrase)
}
