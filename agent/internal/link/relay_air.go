package link

import (
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/mesh"
)

const (
	// claimInterval is how often the claims for carried videos are renewed.
	claimInterval = 250 * time.Millisecond
	// minClaim is the share of the air below which they make none.
	minClaim = 0.01
)

type claimID struct {
	iface    string
	priority mesh.Priority
}

// relayClaims has a flow in the scheduler for each rank that is carried on each interface. Carried videos so
// share the air with the node's own, and with other senders', by the same rules.
type relayClaims map[claimID]*airtime.Flow

func (c relayClaims) close() {
	for _, flow := range c {
		flow.Close()
	}
}

func (r *Relay) renewClaims(loads []mesh.Load) {
	lapsed := r.claims
	r.claims = relayClaims{}
	for _, load := range loads {
		share := 1.0
		if load.Demand >= minClaim {
			id := claimID{load.Interface, load.Priority}
			flow := lapsed[id]
			if flow == nil {
				flow = r.link.air.Open()
			}
			delete(lapsed, id)
			r.claims[id] = flow
			grant := flow.Update(airtime.Need{
				Rank: load.Priority.Rank(), Demand: load.Demand, Alone: load.Demand, Congested: load.Congested,
				Receiver: load.Neighbour,
			})
			if grant.Yield != airtime.NotYielding {
				share = grant.Share
			}
		}
		r.look(func(time.Duration) { r.node.Limit(load, share) })
	}
	lapsed.close()
}
