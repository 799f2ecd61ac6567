package docker

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"sync"
	"time"

	"sidecast/scenarios/internal/trace"
)

// replyTime is how long a container may take to answer or to stop, where a scenario does not say.
const replyTime = time.Minute

// attachment is one run of a container, seen through its standard input and output.
type attachment struct {
	input io.WriteCloser
	// done is closed when the container has stopped, and err then says how.
	done chan struct{}
	err  error

	mu      sync.Mutex
	lastID  int
	waiting map[int]chan reply
}

// attach starts a container that exists, and waits for its process to answer.
func attach(ctx context.Context, name string, observe func(trace.Record), log io.Writer) (*attachment, error) {
	a := &attachment{done: make(chan struct{}), waiting: map[int]chan reply{}}
	cmd := command(context.Background(), "start", "--attach", "--interactive", name)
	cmd.Stderr = log
	output, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	a.input, err = cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		a.read(output, observe)
		_, _ = io.Copy(io.Discard, output)
		a.err = cmd.Wait()
		close(a.done)
	}()
	ctx, cancel := context.WithTimeout(ctx, replyTime)
	defer cancel()
	if _, err := a.roundTrip(ctx, request{}); err != nil {
		_ = a.input.Close()
		return nil, fmt.Errorf("container %s did not start: %w", name, err)
	}
	return a, nil
}

func (a *attachment) read(output io.Reader, observe func(trace.Record)) {
	for lines := json.NewDecoder(output); ; {
		var r reply
		if lines.Decode(&r) != nil {
			return
		}
		if r.Record != nil {
			observe(*r.Record)
			continue
		}
		a.mu.Lock()
		if answer := a.waiting[r.ID]; answer != nil {
			answer <- r
			delete(a.waiting, r.ID)
		}
		a.mu.Unlock()
	}
}

func (a *attachment) roundTrip(ctx context.Context, r request) (reply, error) {
	answer := make(chan reply, 1)
	a.mu.Lock()
	a.lastID++
	r.ID, a.waiting[a.lastID] = a.lastID, answer
	a.mu.Unlock()
	// One write is one line, however many goroutines ask. If it fails, done follows.
	go func() { _ = json.NewEncoder(a.input).Encode(r) }()
	select {
	case r := <-answer:
		if r.Error != nil {
			return r, r.Error
		}
		return r, nil
	case <-a.done:
		return reply{}, fmt.Errorf("its container stopped (%w); see its log", a.err)
	case <-ctx.Done():
		return reply{}, ctx.Err()
	}
}

// stop ends the container's input, and waits for it to exit.
func (a *attachment) stop() error {
	_ = a.input.Close()
	select {
	case <-a.done:
		return a.err
	case <-time.After(replyTime):
		return fmt.Errorf("still running after %v", replyTime)
	}
}
