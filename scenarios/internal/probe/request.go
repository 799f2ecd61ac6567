package probe

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"sidecast/agent/control"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

// Request is one thing for a node to do.
type Request struct {
	// Action has had its names resolved.
	script.Action
	// Update is a team update to apply.
	Update []byte
	// Files reports where the calls in progress are being recorded, which events say only at the end.
	Files bool
}

// Do makes a request through the node's control API. It returns the call concerned, if there is one.
func (p *Probe) Do(ctx context.Context, r Request) (call control.Call, err error) {
	ctx = p.pipes.Reach(ctx)
	switch {
	case r.Push != nil:
		return p.client.Push(ctx, *r.Push)
	case r.Pull != nil:
		return p.client.Pull(ctx, *r.Pull)
	case r.Call != nil:
		return p.client.Call(ctx, *r.Call)
	case r.Accept != nil:
		return p.client.Accept(ctx, *r.Accept)
	case r.Reject != nil:
		return p.client.Reject(ctx, *r.Reject)
	case r.Release != nil:
		return p.client.Release(ctx, *r.Release)
	case r.Downgrade != nil:
		return p.client.Downgrade(ctx, *r.Downgrade)
	case r.Watch != nil:
		err = p.watch(ctx, *r.Watch)
	case r.Fetch != nil:
		_, err = p.client.Fetch(ctx, r.Fetch.URL, filepath.Join(p.spec.Folder, p.fileName("fetch", "mp4")), nil)
	case r.Alert != nil:
		_, err = p.client.Alert(ctx, *r.Alert)
	case r.Alias != nil:
		_, err = p.client.Alias(ctx, *r.Alias)
	case r.Affiliate != nil:
		_, err = p.client.Affiliate(ctx, *r.Affiliate)
	case r.Files:
		var calls []control.Call
		calls, err = p.client.Calls(ctx, false)
		for _, c := range calls {
			p.report(trace.Record{File: &trace.File{Stream: trace.Stream{Node: p.spec.Name, Call: c.ID}, Path: c.File}})
		}
	default:
		_, err = p.client.Apply(ctx, r.Update)
	}
	return call, err
}

// fileName names a file after the action and the time in the run at which it was taken.
func (p *Probe) fileName(action, extension string) string {
	return fmt.Sprintf("%s-at-%.4fs.%s", action, p.now().Seconds(), extension)
}

// watch saves a received video in the background. ctx bounds only the request.
func (p *Probe) watch(ctx context.Context, ref control.CallRef) error {
	watching, cancel := context.WithCancel(p.lifetime)
	defer context.AfterFunc(ctx, cancel)()
	video, err := p.client.Watch(watching, ref)
	if err != nil {
		return err
	}
	file, err := os.Create(filepath.Join(p.spec.Folder, p.fileName("watch", "ts")))
	if err != nil {
		_ = video.Close()
		return err
	}
	p.tasks.Go(func() {
		defer video.Close()
		defer file.Close()
		// However the video ends, what arrived is kept.
		_, _ = io.Copy(file, video)
	})
	return nil
}
