package main

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"sidecast/agent/control"
)

const (
	// leadIn is the first group of pictures, which is not counted. Calls may be set up in it.
	leadIn = 2 * time.Second
	// leadOut keeps the camera running after the last counted picture, so that a loss at the end can be noticed.
	leadOut = time.Second
)

func pictureCount(d time.Duration) int { return int(d * pictureRate / time.Second) }

// route says who sends a camera's video to whom. Hosts count from 0.
type route struct {
	from int
	to   []int
	// cold leaves out the lead-in: the camera and the call start together, and the first picture counts.
	cold bool
	// pull has each receiver ask for the video, where a tool can. Otherwise it is pushed to the group.
	pull    bool
	urgency control.Urgency
	offer   offer
	// wait is for how long the camera runs before the call starts.
	wait time.Duration
}

// offer is how a node is given its camera.
type offer string

const (
	oneStream offer = ""
	// renditions adds the camera's sub stream.
	renditions offer = "with a 300 kbit/s rendition"
	// encoded puts "encode:" before the one stream.
	encoded offer = "through encode:"
)

func (o offer) String() string { return cmp.Or(string(o), "at a fixed rate") }

// toAll is a route from the first host to so many after it.
func toAll(receivers int) route {
	var all route
	for host := 1; host <= receivers; host++ {
		all.to = append(all.to, host)
	}
	return all
}

// feed is a route with its camera and viewers, and the tool between them. Every tool is measured from the outside in
// this way, with the same packets going in and the same clock at both ends.
type feed struct {
	route
	// subStream plays the clip's lower rendition, if the tool gives it a port.
	camera, subStream camera
	viewers           []*viewer
	// The tool sets the rest. The processes are those of the first receiver's path.
	sender, receiver int
	// others are the processes on the remaining hosts.
	others []int
	// met is how long the two ends took to find each other, and called is when the call was asked for.
	met    time.Duration
	called time.Time
	// call, if set, starts the call when the camera starts.
	call func(context.Context) error
}

// tool carries video from cameras to viewers.
type tool interface {
	fmt.Stringer
	// connect starts the tool's programs, gives each camera its ports, and returns when they are ready for it.
	connect(r *rig, feeds []*feed) error
}

// connect gives each route its camera and viewers, and joins them with a tool.
func (r *rig) connect(t tool, routes ...route) ([]*feed, error) {
	var feeds []*feed
	for _, route := range routes {
		conn, err := r.hosts[route.from].ListenLoopback(0)
		if err != nil {
			return nil, err
		}
		r.cleanups = append(r.cleanups, func() { _ = conn.Close() })
		f := &feed{route: route, camera: camera{conn: conn}, subStream: camera{conn: conn}}
		for _, host := range route.to {
			v, err := newViewer(r, host)
			if err != nil {
				return nil, err
			}
			f.viewers = append(f.viewers, v)
		}
		feeds = append(feeds, f)
	}
	return feeds, t.connect(r, feeds)
}

// play runs the cameras through a clip and stops the viewers. It calls mark as the counted part begins and ends, and
// runs each story beside that part.
func (r *rig) play(feeds []*feed, c *clip, mark func() error, stories ...func(length time.Duration) error) error {
	counting := time.Now()
	for _, f := range feeds {
		if !f.cold {
			counting = time.Now().Add(leadIn)
		}
	}
	end := counting.Add(time.Duration(len(c.counted())) * time.Second / pictureRate)
	ctx, cancel := context.WithDeadline(r.ctx, end.Add(leadOut+time.Minute))
	defer cancel()
	calling, stopCalling := context.WithDeadline(ctx, end)
	defer stopCalling()
	var all errgroup.Group
	for _, f := range feeds {
		pictures, start := c.live, counting.Add(-leadIn)
		if f.cold {
			pictures, start = pictures[pictureCount(leadIn):], counting
		}
		all.Go(func() error { return f.camera.play(ctx, pictures, start) })
		if f.subStream.ports != nil {
			all.Go(func() error { return f.subStream.play(ctx, c.sub.live[len(c.live)-len(pictures):], start) })
		}
		if f.call != nil {
			all.Go(func() error { return cmp.Or(r.sleep(time.Until(start.Add(f.wait))), f.call(calling)) })
		}
	}
	for _, story := range stories {
		all.Go(func() error { return cmp.Or(r.sleep(time.Until(counting)), story(end.Sub(counting))) })
	}
	all.Go(func() error { return cmp.Or(r.sleep(time.Until(counting)), mark(), r.sleep(time.Until(end)), mark()) })
	err := all.Wait()
	for _, f := range feeds {
		for _, v := range f.viewers {
			v.stop()
		}
	}
	return err
}
