package script

import "strings"

// insteadOf has, for each flag of the command line that is no key, what a scenario says in its place.
var insteadOf = map[string]string{
	"emergency":      `give the request "urgency: emergency"`,
	"imminent-peril": `give the request "urgency: imminent-peril"`,
	"off":            `give the request "active: false"`,
	"wait":           `name the step, and add the step "finish: NAME"`,
}

// AdviseOnKey implements yamlfile.Adviser.
func (*Script) AdviseOnKey(key string) string {
	key = strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToLower(key))
	return insteadOf[strings.Trim(strings.Replace(key, "imminentperil", "imminent-peril", 1), "-")]
}
