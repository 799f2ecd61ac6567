package triggers

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/service"
	"sidecast/internal/alarm"
	"sidecast/signalling/monp"
)

// node is a service whose situation follows the clock, and whose calls last a second unless released.
type node struct {
	began   time.Time
	alerted func(uptime time.Duration) bool
	refusal error
	ending  monp.Reason

	pushes   []time.Duration
	groups   []string
	warnings []string
}

const pollInterval = 100 * time.Millisecond

func (*node) LookUp(string) error        { return nil }
func (*node) HasLink() bool              { return true }
func (n *node) Emit(event control.Event) { n.warnings = append(n.warnings, event.Text) }

func (n *node) AlertedGroup() string {
	if n.alerted != nil && n.alerted(time.Since(n.began)) {
		return "rescue"
	}
	return ""
}

func (n *node) Await(ctx context.Context, holds func(service.Situation) bool) error {
	for ctx.Err() == nil && !holds(n) {
		alarm.Sleep(ctx, pollInterval)
	}
	return ctx.Err()
}

func (n *node) Push(_ context.Context, r control.PushRequest) (control.Call, error) {
	n.pushes, n.groups = append(n.pushes, time.Since(n.began)), append(n.groups, r.Group)
	return control.Call{}, n.refusal
}

func (n *node) KeepWhile(_ context.Context, _ string, holds func(service.Situation) bool) (monp.Reason, error) {
	time.Sleep(time.Second)
	if !holds(n) {
		return monp.Released, nil
	}
	return n.ending, nil
}

// expectPushes runs a rule for half a minute, and compares the times of its pushes, in seconds.
func expectPushes(t *testing.T, rule Rule, n *node, want ...float64) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
		defer cancel()
		n.began = time.Now()
		rule.Run(ctx, n, new(Turns))
		same := func(at time.Duration, seconds float64) bool { return at.Seconds() == seconds }
		if !slices.EqualFunc(n.pushes, want, same) {
			t.Errorf("the pushes were at %v, want %v", n.pushes, want)
		}
	})
}

var toBase = Rule{Push: control.PushRequest{To: "base"}}

func TestARefusedPushBacksOffAndWarnsOnce(t *testing.T) {
	n := &node{refusal: fault.Refuse(monp.NotAuthorised, "no right")}
	expectPushes(t, toBase, n, 0, 0.5, 1.5, 3.5, 7.5, 15.5, 23.5)
	if !slices.Equal(n.warnings, []string{"a trigger could not push: no right"}) {
		t.Errorf("the warnings are %q", n.warnings)
	}
}

func TestAPushThatWasEndedOnPurposeIsNotRepeated(t *testing.T) {
	expectPushes(t, toBase, &node{ending: monp.Released}, 0)
	expectPushes(t, toBase, &node{refusal: fault.Refuse(monp.Rejected, "no").WithCall(control.Call{})}, 0)
}

func TestEachAlertIsPushedToItsGroupAndResumedIfCutOff(t *testing.T) {
	n := &node{ending: monp.PeerLost, alerted: func(uptime time.Duration) bool {
		return uptime >= 2*time.Second && uptime < 4*time.Second || uptime >= 10*time.Second && uptime < 11*time.Second
	}}
	expectPushes(t, Rule{OnAlert: true}, n, 2, 3.5, 10)
	if !slices.Equal(n.groups, []string{"rescue", "rescue", "rescue"}) {
		t.Errorf("the pushes went to %q", n.groups)
	}
}
