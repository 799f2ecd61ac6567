// Package atak gives ATAK each member's marker and each alert, as Cursor-on-Target events over UDP.
package atak

import (
	"context"
	"maps"
	"net"
	"reflect"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/alarm"
	"sidecast/internal/cot"
	"sidecast/internal/udp"
)

const (
	// An event is sent within lookInterval of a change, and otherwise at an interval that suits its type.
	lookInterval   = time.Second
	markerInterval = 15 * time.Second
	alertInterval  = 5 * time.Second
	// life lets two repeats of a marker be lost.
	life = 3*markerInterval + 5*time.Second
	// cancellations is how often the end of an alert is sent, since ATAK keeps an alert until it hears that.
	cancellations = 3
)

// Node is what the feed needs of a service.Service.
type Node interface {
	Status(context.Context) (control.Status, error)
	Calls(ctx context.Context, ended bool) ([]control.Call, error)
	Positions(context.Context) (map[string]*control.Position, error)
	Emit(control.Event)
}

// Feed sends one node's view of its team to one address.
type Feed struct {
	Node Node
	// To is the UDP address. From is the address of the node's RTSP server, if it has only one.
	To   string
	From net.IP

	sent   map[string]*sent
	warned bool
}

// sent is the latest event of one UID.
type sent struct {
	event cot.Event
	at    time.Time
	// ends counts the events that have told of its end.
	ends int
}

// Run sends events until ctx ends. An alert is then left standing, since its end is not known.
func (f *Feed) Run(ctx context.Context) {
	for ; ctx.Err() == nil; alarm.Sleep(ctx, lookInterval) {
		err := f.update(ctx)
		if err != nil && !f.warned && ctx.Err() == nil {
			f.Node.Emit(control.Event{Type: control.EventWarning, Text: "cannot send markers to ATAK (" + err.Error() +
				"); give --cot the address of ATAK's device, or give --rtsp this node's address on ATAK's network"})
		}
		f.warned = f.warned || err != nil
	}
}

// update opens a socket each time, so that it follows changes of address.
func (f *Feed) update(ctx context.Context) error {
	conn, to, err := udp.Outward(f.From, f.To)
	if err != nil {
		return err
	}
	defer conn.Close()
	wanted, err := f.look(ctx, conn.LocalAddr().(*net.UDPAddr).IP)
	if err != nil {
		return err
	}
	for _, datagram := range f.due(time.Now(), wanted) {
		if _, err := conn.WriteToUDP(datagram, to); err != nil {
			return err
		}
	}
	return nil
}

// look returns the events that describe the team now, by UID.
func (f *Feed) look(ctx context.Context, host net.IP) (map[string]cot.Event, error) {
	status, err := f.Node.Status(ctx)
	if err != nil {
		return nil, err
	}
	calls, err := f.Node.Calls(ctx, false)
	if err != nil {
		return nil, err
	}
	positions, err := f.Node.Positions(ctx)
	wanted, videos := map[string]cot.Event{}, videoLinks(status.Name, calls, host)
	for name, p := range positions {
		if !p.Stale {
			event := marker(status, name, p, videos[name])
			wanted[event.UID] = event
		}
	}
	for _, a := range status.Alerts {
		event := alert(status, a)
		wanted[event.UID] = event
	}
	return wanted, err
}

// due returns the datagrams that bring ATAK up to date. A marker that is no longer wanted is sent once more, already
// stale, and an alert is cancelled.
func (f *Feed) due(now time.Time, wanted map[string]cot.Event) (datagrams [][]byte) {
	if f.sent == nil {
		f.sent = map[string]*sent{}
	}
	// In the order of their UIDs, a member's marker comes before its alert.
	for _, uid := range slices.Sorted(maps.Keys(wanted)) {
		event, last, interval := wanted[uid], f.sent[uid], markerInterval
		if event.Type == typeAlert {
			interval = alertInterval
		}
		if last == nil || last.ends > 0 || now.Sub(last.at) >= interval || !reflect.DeepEqual(event, last.event) {
			f.sent[uid], datagrams = &sent{event: event, at: now}, append(datagrams, event.Marshal(now, life))
		}
	}
	for uid, last := range f.sent {
		if _, ok := wanted[uid]; ok {
			continue
		}
		last.ends++
		if last.event.Type == typeAlert {
			datagrams = append(datagrams, cancellation(last.event).Marshal(now, life))
		} else {
			datagrams = append(datagrams, last.event.Marshal(now, 0))
		}
		if last.event.Type != typeAlert || last.ends == cancellations {
			delete(f.sent, uid)
		}
	}
	return datagrams
}
