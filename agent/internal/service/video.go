package service

import (
	"context"

	"sidecast/agent/control"
	"sidecast/agent/internal/calls"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/videos"
	"sidecast/media"
	"sidecast/media/sink"
	"sidecast/signalling/monp"
)

func isReceiving(c *calls.Call) bool { return c.Media.Receiving() }

func willReceive(c *calls.Call) bool {
	return c.Receiving && !isReceiving(c) && c.Began == 0 && c.Open()
}

func pickReceived(state *core.State, id string) (*calls.Call, error) {
	return state.Calls.Pick(id, "is being received", isReceiving)
}

// Subscribe returns a stream of a call that is being received, and that call. With no ID it takes
// the only such call, and waits for one if there is none.
func (s *Service) Subscribe(ctx context.Context, id string) (stream media.Stream, view control.Call, err error) {
	waitErr := s.core.Await(ctx, func(state *core.State) bool {
		if id == "" && len(state.Calls.Matching(isReceiving)) == 0 {
			return false
		}
		var c *calls.Call
		c, err = pickReceived(state, id)
		if err != nil {
			_, none := state.Calls.Pick(id, "is being set up", willReceive)
			return id == "" || none != nil
		}
		subscribe := c.Media.Received()
		stream, view = subscribe(), state.Calls.View(c)
		return true
	})
	if waitErr != nil {
		return nil, view, waitErr
	}
	return stream, view, err
}

// Watch is Subscribe for a player. Given the name of a peer that is in reach, it waits for a call with that peer.
func Watch(ctx context.Context, s *Service, id string) (media.Stream, control.Call, error) {
	isPeer := false
	err := s.core.Await(ctx, func(state *core.State) bool {
		_, unknown := state.LookUp(id)
		isPeer = isPeer || id != "" && unknown == nil
		_, none := pickReceived(state, id)
		return !isPeer || !fault.Has(none, monp.UnknownCall)
	})
	if err != nil {
		return nil, control.Call{}, err
	}
	return s.Subscribe(ctx, id)
}

// WatchTo sends a received video to a player, until the call or ctx ends.
func (s *Service) WatchTo(ctx context.Context, r control.WatchRequest) (control.Call, error) {
	stream, view, err := Watch(ctx, s, r.Call)
	if err != nil {
		return view, err
	}
	defer stream.Close()
	if err := sink.Send(ctx, stream, r.To); err != nil {
		return view, fault.InvalidWith(err)
	}
	return s.Wait(ctx, view.ID)
}

// OfferVideo adds a video to the running node, until withdraw is called once.
func (s *Service) OfferVideo(name string, source videos.Source) (withdraw func(), err error) {
	return core.Attempt(s.core, func(state *core.State) (func(), error) {
		if err := state.Videos.Add(name, source); err != nil {
			return nil, err
		}
		state.SelfChanged("the video " + name + " is on offer")
		return func() {
			s.core.Run(func(state *core.State) {
				state.Videos.Remove(name)
				state.SelfChanged("the video " + name + " is no longer on offer")
			})
		}, nil
	})
}
