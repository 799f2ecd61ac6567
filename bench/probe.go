package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent"
	"sidecast/internal/harness"
	"sidecast/media"
)

const marksFile = "marks.json"

// marks are the times, on the machine's one clock, at which things happened in a probe.
type marks struct {
	// Told is when the first call control message came.
	Told time.Time
	// Pictures lists, for each call, the pictures taken from its source or handed to its sinks.
	Pictures map[string][]mark
}

type mark struct {
	DTS time.Duration
	At  time.Time
}

// runProbe is an ordinary node that notes its marks, and writes them out when it is stopped.
func runProbe(ctx context.Context) error {
	log := zerolog.New(os.Stderr).Level(zerolog.InfoLevel).With().Timestamp().Logger()
	config := agent.Config{Harness: &harness.Harness{}, Log: log}
	flag.StringVar(&config.Cred, "cred", "", "")
	flag.StringVar(&config.State, "state", "", "")
	flag.StringVar(&config.Record, "record", "", "")
	flag.Func("iface", "", func(v string) error { config.Interfaces = []string{v}; return nil })
	flag.Func("source", "", func(v string) error { config.Sources = []string{v}; return nil })
	flag.Parse()

	var mu sync.Mutex
	seen := marks{Pictures: map[string][]mark{}}
	config.Harness.Frame = func(call string, _ bool, f *media.Frame) {
		now := time.Now()
		mu.Lock()
		defer mu.Unlock()
		seen.Pictures[call] = append(seen.Pictures[call], mark{f.DTS, now})
	}
	config.Harness.Message = func(m harness.Message) {
		mu.Lock()
		defer mu.Unlock()
		if !m.Sent && seen.Told.IsZero() {
			seen.Told = time.Now()
		}
	}
	node, err := agent.Start(config)
	if err != nil {
		return err
	}
	<-ctx.Done()
	closeErr := node.Close()
	mu.Lock()
	defer mu.Unlock()
	text, err := json.Marshal(seen)
	return errors.Join(closeErr, err, os.WriteFile(filepath.Join(config.State, marksFile), text, 0o600))
}

// collect stops a probe and returns its marks.
func collect(probe *node) (m marks, err error) {
	if err := probe.Stop(); err != nil {
		return m, err
	}
	text, err := os.ReadFile(filepath.Join(probe.State, marksFile))
	if err != nil {
		return m, err
	}
	return m, json.Unmarshal(text, &m)
}
