//go:build full

package e2e

import "sidecast/agent/control"

// lastingAlerts has alice, of a build that knows no alert reports, in a group whose other members send them.
func (m *mixed) lastingAlerts() {
	drone, alice, bob := m.trio(fileCamera()...)
	alice.do("alert", "--location", "north stairwell")
	bob.hears(control.EventAlert, "north stairwell")
	drone.hears(control.EventAlert, "north stairwell")
	bob.do("alert", "--acknowledge", "alice")
	drone.prints("acknowledged by bob", "status")

	drone.do("alert", "--location", "ravine")
	alice.hears(control.EventAlert, "ravine")
	drone.do("alert", "--cancel")
	alice.hears(control.EventAlertEnd, "cancelled")

	alice.Kill()
	bob.Kill()
	bob.start()
	bob.prints("from alice in all, at north stairwell", "status")
}
