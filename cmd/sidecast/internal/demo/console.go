package demo

import (
	"context"
	"fmt"

	"sidecast/agent"
	"sidecast/agent/control"
)

var roles = map[string]string{"drone": "has a camera", "alice": "answers by itself", "bob": "rings"}

// equip fits a node to be driven by hand.
func (d *demo) equip(name string, config *agent.Config) {
	config.HTTP = "127.0.0.1:0"
	switch name {
	case "drone":
		config.Sources = []string{"cam=loop:" + d.clip}
	case "bob":
		config.Answer = control.AnswerManual
	}
}

// standBy prints where the consoles are, and narrates until ctx ends.
func (d *demo) standBy(ctx context.Context) error {
	if err := d.meet(ctx); err != nil {
		return err
	}
	d.say("\nOpen each node's console in a window of its own:\n")
	for _, name := range names {
		console, err := d.nodes[name].Console(ctx)
		if err != nil {
			return err
		}
		d.say(fmt.Sprintf("  %-5s  %s  (%s)", name, console.URLs[0], roles[name]))
	}
	d.say("\nAs alice, tap the drone's camera, then send it on to bob. Ctrl-C ends the demo.")
	defer d.narrateAll(ctx)()
	<-ctx.Done()
	d.say("\nThe recordings are in " + d.dir)
	return nil
}
