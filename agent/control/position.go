package control

// Position is where a member is, or was last known to be. Angles are WGS 84 degrees, directions are clockwise
// from true north, and lengths are metres. What is not known is left out.
type Position struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
	// Alt is above mean sea level, and HAE above the ellipsoid.
	Alt     *float64 `json:"alt,omitempty"`
	HAE     *float64 `json:"hae,omitempty"`
	Heading *float64 `json:"heading,omitempty"`
	// Speed is over the ground, in metres a second.
	Speed *float64 `json:"speed,omitempty"`
	// Accuracy is the horizontal error that the source states.
	Accuracy *float64 `json:"accuracy,omitempty"`
	// Age is how long ago the member was there. It depends on no wall clock.
	Age Duration `json:"age"`
	// Stale means that the member has lost its fix, or that its reports are overdue.
	Stale bool  `json:"stale,omitempty"`
	Look  *Look `json:"look,omitempty"`
}

// Look is where a member's camera points, as its KLV says.
type Look struct {
	Bearing *float64 `json:"bearing,omitempty"`
	// FOV is the horizontal field of view.
	FOV *float64 `json:"fov,omitempty"`
	// Lat and Lon are the ground in the middle of the picture.
	Lat *float64 `json:"lat,omitempty"`
	Lon *float64 `json:"lon,omitempty"`
}
