// Package capability names the features that a node may use only with a peer that has them too.
// A node states its Set in its discovery profile. A node of the first release states none.
package capability

// Set holds one bit for each capability. Bits that this build does not know are kept and ignored.
type Set uint64

// The capabilities. A bit's number is part of the wire format, so it is never changed or reused.
// Each is listed in docs/protocol.md.
const (
	// None is what a node of the first release has.
	None Set = 0
	// SharedPulls takes a pulled video as a stream that other pulls share, and a new key during the call.
	SharedPulls Set = 1 << 1
	// RemoteStore stores its video at a recorder when a third member asks, and as a recorder takes such a call.
	RemoteStore Set = 1 << 2
	// Positions reads position reports.
	Positions Set = 1 << 4
	// ReportsPosition sends them, and so takes a share of their budget.
	ReportsPosition Set = 1 << 5
	// AlertReports reads alert reports, and so acknowledges alerts and passes them on.
	AlertReports Set = 1 << 6
)

// All is what this build can do.
const All = SharedPulls | RemoteStore | Positions | ReportsPosition | AlertReports

// Has reports whether s holds every capability in wanted.
func (s Set) Has(wanted Set) bool { return s&wanted == wanted }
