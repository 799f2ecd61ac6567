package probe

import (
	"context"
	"reflect"

	"sidecast/internal/alarm"
	"sidecast/scenarios/internal/trace"
)

// poll reports what a node shows its user when asked, but has no event for.
func (p *Probe) poll(ctx context.Context) {
	view := trace.View{Node: p.spec.Name, Running: true}
	for alarm.Sleep(ctx, trace.SampleTime); ctx.Err() == nil; alarm.Sleep(ctx, trace.SampleTime) {
		if p.sending.Swap(false) {
			p.reportPaces(ctx)
		}
		if !p.spec.Relaying {
			continue
		}
		if next := view.Updated(p.readView()); !reflect.DeepEqual(next, view) {
			view, next.At = next, p.now()
			p.report(trace.Record{View: &next})
		}
	}
}

func (p *Probe) reportPaces(ctx context.Context) {
	calls, _ := p.client.Calls(ctx, false) // This fails only while the node stops.
	for _, c := range calls {
		if c.Sent != nil {
			stream := trace.Stream{Node: p.spec.Name, Call: c.ID, Sent: true}
			pace := trace.Pace{Stream: stream, At: p.now(), Capacity: c.Sent.Capacity, Target: c.Sent.Target}
			p.report(trace.Record{Pace: &pace})
		}
	}
}
