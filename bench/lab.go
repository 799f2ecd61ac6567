package main

import (
	_ "embed"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"sidecast/internal/testnet"
	"sidecast/scenarios"
)

// lab runs one of the lab's scenarios on virtual time. Its radio model has the delay, bursts, rates and crowds that
// the bridge lacks. The scenario's own expectations are the targets.
type lab string

//go:embed largest-crowd.yaml
var largestCrowdScenario string

func (r *rig) writeScenario(name, text string) (lab, error) {
	path := filepath.Join(r.dir, name+".yaml")
	return lab(path), os.WriteFile(path, []byte(text), 0o600)
}

// largestCrowd takes a minute of processor time, which is why it is not one of the lab's built-in scenarios.
func largestCrowd(r *rig) ([]figure, error) {
	scenario, err := r.writeScenario("largest-crowd", largestCrowdScenario)
	if err != nil {
		return nil, err
	}
	return scenario.run(r)
}

// stricter is the row of a built-in scenario with one more expectation: a target that it does not meet in every run.
func stricter(name, expectation string) func(*rig) ([]figure, error) {
	return func(r *rig) ([]figure, error) {
		builtIn, err := scenarios.Load(name)
		if err != nil {
			return nil, err
		}
		scenario, err := r.writeScenario(name, builtIn.Text()+"  - "+expectation+"\n")
		if err != nil {
			return nil, err
		}
		return scenario.run(r)
	}
}

// labResult is the part of the lab's results.json that the rows show.
type labResult struct {
	Steps []struct {
		Text, Status, Note string
	}
	Expectations []struct {
		Status, Expected, Observed string
	}
	Receptions []struct {
		Pictures, Intact float64
		Delay            float64 `json:"delay_99"`
	}
	Bytes map[string]float64 `json:"bytes_on_link"`
}

func (l lab) play(r *rig) (labResult, error) {
	// A failed expectation still leaves results, which then show the miss.
	play := exec.CommandContext(r.ctx, r.binary, "lab", "run", string(l), "--virtual-time", "--out", r.dir)
	_, runErr := testnet.Output(play)
	text, err := os.ReadFile(filepath.Join(r.dir, "results.json"))
	if err != nil {
		return labResult{}, errors.Join(runErr, err)
	}
	var results struct{ Scenarios []labResult }
	if err := json.Unmarshal(text, &results); err != nil {
		return labResult{}, err
	}
	if len(results.Scenarios) != 1 || len(results.Scenarios[0].Expectations) == 0 {
		return labResult{}, errors.Join(runErr, errors.New("the lab judged nothing"))
	}
	return results.Scenarios[0], nil
}

func (l lab) run(r *rig) (figures []figure, err error) {
	result, err := l.play(r)
	if err != nil {
		return nil, err
	}
	for _, step := range result.Steps {
		if passed := step.Status == "passed"; !passed || strings.HasPrefix(step.Text, "meet") {
			figures = append(figures, figure{"Step", step.Note, step.Text, passed})
		}
	}
	for _, e := range result.Expectations {
		figures = append(figures, figure{"Expectation", e.Observed, e.Expected, e.Status == "passed"})
	}
	if len(result.Receptions) > 0 {
		intact, delay := 100.0, 0.0
		for _, reception := range result.Receptions {
			intact, delay = min(intact, 100*reception.Intact/reception.Pictures), max(delay, 1000*reception.Delay)
		}
		figures = append(figures, note("Worst receiver", "%.1f%% intact; 99%% within %.0f ms", intact, delay))
	}
	return figures, nil
}
