package report

import (
	"encoding/xml"
	"fmt"
	"io"

	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/stage"
)

type junitSuites struct {
	XMLName xml.Name     `xml:"testsuites"`
	Suites  []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name     string      `xml:"name,attr"`
	Tests    int         `xml:"tests,attr"`
	Failures int         `xml:"failures,attr"`
	Skipped  int         `xml:"skipped,attr"`
	Time     float64     `xml:"time,attr"`
	Cases    []junitCase `xml:"testcase"`
}

type junitCase struct {
	Class   string        `xml:"classname,attr"`
	Name    string        `xml:"name,attr"`
	Time    float64       `xml:"time,attr"`
	Failure *junitFailure `xml:"failure"`
	Skipped *struct{}     `xml:"skipped"`
}

type junitFailure struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// JUnit writes a suite for each scenario, with a case for each step and each expectation.
func JUnit(w io.Writer, results []*stage.Result) error {
	var all junitSuites
	for _, r := range results {
		suite := junitSuite{Name: r.Script.Name, Time: seconds(r.Trace.End)}
		for _, step := range r.Steps {
			c := junitCase{Name: step.Text, Time: seconds(step.Ended - step.Began)}
			suite.add(r, c, step.Line, step.Status, step.Verdicts...)
		}
		for _, v := range r.Verdicts {
			suite.add(r, junitCase{Name: v.Expected}, v.Line, v.Status, v)
		}
		all.Suites = append(all.Suites, suite)
	}
	text, err := xml.MarshalIndent(all, "", " ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	}
	return err
}

func (s *junitSuite) add(r *stage.Result, c junitCase, line int, status judge.Status, verdicts ...judge.Verdict) {
	c.Class = s.Name
	if line > 0 {
		c.Name = fmt.Sprintf("line %d: %s", line, c.Name)
	}
	switch status {
	case judge.Skipped:
		s.Skipped, c.Skipped = s.Skipped+1, &struct{}{}
	case judge.Failed:
		s.Failures, c.Failure = s.Failures+1, &junitFailure{}
		for _, v := range verdicts {
			if v.Status == judge.Failed {
				c.Failure.Message = v.Observed
				c.Failure.Text += failure(r, v)
			}
		}
	}
	s.Tests, s.Cases = s.Tests+1, append(s.Cases, c)
}

// failure words a verdict that failed, in three lines.
func failure(r *stage.Result, v judge.Verdict) string {
	place := r.Script.File
	if v.Line > 0 {
		place += fmt.Sprintf(":%d", v.Line)
	}
	return fmt.Sprintf("%s:\n    expected: %s\n    observed: %s\n", place, v.Expected, v.Observed)
}
