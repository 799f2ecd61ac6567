package service

import (
	"context"
	"slices"
	"sync"

	"sidecast/agent/control"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/recordings"
	"sidecast/discovery"
)

// Recordings lists this node's own, and then those of each recorder in range.
func (s *Service) Recordings(ctx context.Context) ([]control.Recording, error) {
	recorders, err := core.Ask(s.core, func(state *core.State) []discovery.Peer {
		return slices.DeleteFunc(state.Discovery.Peers(), func(p discovery.Peer) bool { return !p.Recorder })
	})
	if err != nil {
		return nil, err
	}
	remote := make([][]control.Recording, len(recorders))
	var asking sync.WaitGroup
	for i, peer := range recorders {
		asking.Go(func() {
			list, err := recordings.Remote{Link: s.link, Recorder: peer.Member}.List(ctx)
			if err != nil {
				text := "the recorder " + peer.Name + " did not list its recordings; try again"
				s.Emit(control.Event{Type: control.EventWarning, Peer: peer.Name, Text: text})
			}
			remote[i] = list
		})
	}
	own := s.local.List()
	asking.Wait()
	return append(own, slices.Concat(remote...)...), nil
}

// OpenRecording opens a complete recording or its track, on this node or at a recorder.
func (s *Service) OpenRecording(ctx context.Context, text string) (recordings.File, error) {
	url, err := recordings.ParseFileURL(text)
	if err != nil {
		return recordings.File{}, err
	}
	if s.core.Names.IsSelf(url.Recorder) {
		return s.local.Open(url)
	}
	recorder, err := s.core.Find(ctx, url.Recorder)
	if err != nil {
		return recordings.File{}, err
	}
	return recordings.Remote{Link: s.link, Recorder: recorder.Member}.Open(ctx, url)
}
