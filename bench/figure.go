package main

import (
	"fmt"
	"slices"
	"time"
)

// figure is one line of the table.
type figure struct {
	what, measured, target string
	met                    bool
}

func atMost(what, format string, measured, most float64) figure {
	return figure{what, fmt.Sprintf(format, measured), "at most " + fmt.Sprintf(format, most), measured <= most}
}

func atLeast(what, format string, measured, least float64) figure {
	return figure{what, fmt.Sprintf(format, measured), "at least " + fmt.Sprintf(format, least), measured >= least}
}

func note(what, format string, values ...any) figure {
	return figure{what: what, measured: fmt.Sprintf(format, values...)}
}

// percentile is the least value that so many percent of the values do not exceed.
func percentile(values []float64, percent int) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return sorted[max(0, (len(sorted)*percent+99)/100-1)]
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func median(values []float64) float64 { return percentile(values, 50) }
