package main

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"

	"sidecast/internal/testnet"
)

// lab runs one of the lab's scenarios, whose radio model has the delay and bursts that nftables lacks.
type lab struct {
	scenario         string
	intact, feedback float64 // the targets, in percent; zero means none
}

func (l lab) run(r *rig) ([]figure, error) {
	// A failed expectation still leaves results, which then show the miss.
	_, runErr := testnet.Output(exec.CommandContext(r.ctx, r.binary, "lab", "run", l.scenario, "--out", r.dir))
	text, err := os.ReadFile(filepath.Join(r.dir, "results.json"))
	if err != nil {
		return nil, errors.Join(runErr, err)
	}
	var results struct {
		Scenarios []struct {
			Receptions []struct {
				Pictures, Intact float64
				Delay            float64 `json:"delay_99"`
			}
			Bytes map[string]float64 `json:"bytes_on_link"`
		}
	}
	if err := json.Unmarshal(text, &results); err != nil {
		return nil, err
	}
	if len(results.Scenarios) != 1 || len(results.Scenarios[0].Receptions) == 0 {
		return nil, errors.Join(runErr, errors.New("nothing was received"))
	}
	result := results.Scenarios[0]
	intact, delay := 100.0, 0.0
	for _, reception := range result.Receptions {
		intact, delay = min(intact, 100*reception.Intact/reception.Pictures), max(delay, 1000*reception.Delay)
	}
	feedback := 100 * result.Bytes["feedback"] / result.Bytes["media"]
	return []figure{
		note("Receivers", "%d", len(result.Receptions)),
		atLeast("Intact, worst receiver", "%.1f%%", intact, l.intact),
		note("Delay, 99th percentile", "%.1f ms", delay),
		unless(l.feedback == 0, atMost("Feedback ÷ media", "%.1f%%", feedback, l.feedback)),
	}, nil
}
