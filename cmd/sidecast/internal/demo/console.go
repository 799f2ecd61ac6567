package demo

import (
	"context"
	"fmt"

	"sidecast/agent"
	"sidecast/agent/control"
	"sidecast/internal/flight"
	"sidecast/internal/harness"
	"sidecast/media/source"
)

var roles = map[string]string{"drone": "flies, and has a camera", "alice": "answers by itself", "bob": "rings"}

// equip fits a node to be driven by hand. The drone says where it is as a real one would, in its video's KLV.
func (d *demo) equip(name string, config *agent.Config) (unequip func(), err error) {
	config.HTTP = "127.0.0.1:0"
	switch name {
	case "drone":
		config.Sources, config.Position = []string{"cam=loop:" + d.clip}, "klv"
		video, err := source.Open("loop:"+d.clip, config.Log)
		if err != nil {
			return nil, err
		}
		camera := flight.Camera{Video: video, TakeOff: d.began}
		config.Harness = &harness.Harness{Sources: map[string]harness.Source{"cam": camera}}
		return video.Close, nil
	case "alice":
		config.Position = flight.Near(-300, -110).String()
	case "bob":
		config.Position, config.Answer = flight.Near(270, 70).String(), control.AnswerManual
	}
	return func() {}, nil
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
	d.say("\nAs alice, tap the drone on the map, then send its video on to bob. Ctrl-C ends the demo.")
	defer d.narrateAll(ctx)()
	<-ctx.Done()
	d.say("\nThe recordings are in " + d.dir)
	return nil
}
