package control

import "context"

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
	Stale bool `json:"stale,omitempty"`
	// ReportedBy is the member who retold it, unless the member itself was heard. Only a large team retells.
	ReportedBy string `json:"reported_by,omitempty"`
	Look       *Look  `json:"look,omitempty"`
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

// PositionRequest gives a position to a node that has no source of its own, or with Clear takes it away.
type PositionRequest struct {
	Lat      *float64 `json:"lat,omitempty"`
	Lon      *float64 `json:"lon,omitempty"`
	Alt      *float64 `json:"alt,omitempty"`
	Heading  *float64 `json:"heading,omitempty"`
	Speed    *float64 `json:"speed,omitempty"`
	Accuracy *float64 `json:"accuracy,omitempty"`
	Clear    bool     `json:"clear,omitempty"`
}

// Map is what a map needs beyond the status and the peers.
type Map struct {
	// Source is where the node's own position comes from: fixed, gpsd, mavlink or klv. Without one the node takes
	// a PositionRequest.
	Source string `json:"source,omitempty"`
	// Layers are the node's map files. A tile is asked for by its layer's index.
	Layers []Layer `json:"layers"`
	// Trails has one for each member whose position is known, in reach or not, this node included.
	Trails []Trail `json:"trails"`
}

// Layer is a file of raster tiles in the Web Mercator projection. Its texts come from the file, and are not markup.
type Layer struct {
	Name        string `json:"name"`
	Attribution string `json:"attribution,omitempty"`
	MinZoom     int    `json:"min_zoom"`
	MaxZoom     int    `json:"max_zoom"`
	// Bounds are its west, south, east and north.
	Bounds []float64 `json:"bounds"`
}

// Trail is where a member is, and where it has lately been.
type Trail struct {
	Name     string   `json:"name"`
	Position Position `json:"position"`
	// Points are pairs of latitude and longitude, oldest first.
	Points [][]float64 `json:"points"`
}

// SetPosition gives the node a position, which goes stale unless it is given again within 10 s.
func (c *Client) SetPosition(ctx context.Context, r PositionRequest) (Status, error) {
	return post[Status](ctx, c, "position", r)
}

// Map returns the node's map files, and the members' trails.
func (c *Client) Map(ctx context.Context) (Map, error) { return get[Map](ctx, c, "map") }
