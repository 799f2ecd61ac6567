package alerts

import (
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/kept"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// FileName is that of the alerts in the state folder.
const FileName = "alerts.json"

// storeInterval keeps the stored ages and positions recent, in case the power fails.
const storeInterval = time.Minute

// Record is an alert as it is stored.
type Record struct {
	ID
	State        state             `json:"state"`
	Location     string            `json:"location,omitempty"`
	Position     *control.Position `json:"position,omitempty"`
	Time         time.Time         `json:"time,omitzero"`
	Age          control.Duration  `json:"age"`
	LastHeard    control.Duration  `json:"last_heard"`
	ReportedBy   string            `json:"reported_by,omitempty"`
	Responders   []string          `json:"responders,omitempty"`
	Acknowledged bool              `json:"acknowledged,omitempty"`
}

// New returns a board with the stored alerts, and tells the user of those in force.
func New(now time.Duration, config Config) *Board {
	b := &Board{config: config, now: now, storeAt: never}
	for _, r := range config.Stored {
		known := slices.Contains([]state{inForce, dismissed, cancelled}, r.State)
		if !known || team.CheckName("member", r.From) != nil || team.CheckName("group", r.Group) != nil {
			continue
		}
		a := &alert{
			ID: r.ID, state: r.State, location: monp.Clean(r.Location), place: kept.PlaceOf(now, r.Position),
			raised: now - time.Duration(r.Age), heard: now - time.Duration(r.LastHeard), atLeast: true, time: r.Time,
			reporter: r.ReportedBy, responders: r.Responders, acknowledged: r.Acknowledged, timer: stopped,
		}
		a.silent = !b.own(a)
		b.alerts = append(b.alerts, a)
		if a.state == inForce {
			b.storeAt = now + storeInterval
			b.hasten(a)
			b.tellRaised(a)
		}
	}
	return b
}

// Flush stores the alerts now, if there have ever been any.
func (b *Board) Flush(now time.Duration) {
	b.now, b.storeAt = now, never
	var records []Record
	for _, a := range b.alerts {
		r := Record{ID: a.ID, State: a.state, LastHeard: kept.Age(now, a.heard), ReportedBy: a.reporter}
		if a.state != cancelled {
			view := b.view(a)
			r.Location, r.Age, r.Responders, r.Acknowledged = a.location, view.Age, view.Responders, a.acknowledged
			if a.state == inForce {
				a.place.Update(now, view.Position)
				r.Position = view.Position
			}
			if view.Time.Year() >= 0 && view.Time.Year() <= 9999 { // JSON has no other
				r.Time = view.Time
			}
		}
		if a.state == inForce && (b.own(a) || now-a.heard < passOnLife) {
			b.storeAt = now + storeInterval
		}
		records = append(records, r)
	}
	if records != nil {
		b.config.Store(records)
	}
}
