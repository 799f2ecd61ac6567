package agent_test

import (
	"context"
	"fmt"
	"log"

	"sidecast/agent"
	"sidecast/agent/control"
)

// A program embeds a node, sends its camera to a group, and prints what happens until that ends.
func Example() {
	config := agent.Config{
		Cred:       "drone.cred",
		State:      "/var/lib/drone/sidecast",
		Interfaces: []string{"wlan0"},
		Sources:    []string{"cam=rtsp://192.168.1.64/stream1"},
	}
	node, err := agent.Start(config)
	if err != nil {
		log.Print(err)
		return
	}
	defer node.Close()

	ctx, client := context.Background(), control.NewClient(config.State)
	go func() { _ = client.Events(ctx, 0, true, func(e control.Event) { fmt.Println(e.Text) }) }()

	call, err := client.Push(ctx, control.PushRequest{Group: "rescue"})
	if err == nil {
		call, err = client.Wait(ctx, call.ID)
	}
	fmt.Println(call.Reason, err)
}
