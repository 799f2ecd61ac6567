// Package service is what a node does for its user, as Go calls. The HTTP API, the console, the triggers
// and the metrics all stand on it. It takes and returns the types of package control, and its refusals
// are *fault.Error.
package service

import (
	"context"

	"sidecast/agent/control"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/recordings"
	"sidecast/internal/airtime"
	"sidecast/internal/bearer"
	"sidecast/internal/mesh"
)

// Link is what the service needs of the node's link.
type Link interface {
	recordings.Dialler
	Attachments() []bearer.Attachment
	Problem() string
	Channel(iface string) airtime.Channel
	Relaying() mesh.View
}

// Service is safe for concurrent use. It has no state of its own.
type Service struct {
	Geo *Geo

	core   *core.Core
	link   Link
	local  *recordings.Local
	answer control.Answer
}

// New returns the service of a node that answers calls in a given way.
func New(c *core.Core, link Link, local *recordings.Local, answer control.Answer) *Service {
	return &Service{core: c, link: link, local: local, answer: answer}
}

// Events hands on the events since one, in batches, until send fails, ctx ends or the node stops.
func (s *Service) Events(ctx context.Context, since uint64, send func([]control.Event) error) {
	s.core.Events.Follow(ctx, since, send)
}

// Emit tells the user of something that happened beside the loop.
func (s *Service) Emit(event control.Event) { s.core.Events.Emit(event) }
