package main

import (
	"fmt"
	"strings"

	"sidecast/agent/control"
	"sidecast/internal/geo"
)

// describePosition puts a position in one cell of a table.
func describePosition(p *control.Position) string {
	if p == nil {
		return ""
	}
	var facts []string
	add := func(format string, value *float64) {
		if value != nil {
			facts = append(facts, fmt.Sprintf(format, *value))
		}
	}
	add("±%.0f m", p.Accuracy)
	add("altitude %.0f m", p.Alt)
	add("heading %.0f°", p.Heading)
	facts = append(facts, brief(p.Age)+" ago")
	if p.Stale {
		facts = append(facts, "stale")
	}
	return fmt.Sprintf("%v (%s)", geo.Point{Lat: p.Lat, Lon: p.Lon}, strings.Join(facts, ", "))
}
