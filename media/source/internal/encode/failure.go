package encode

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"sidecast/internal/remedy"
)

const (
	// maxFailures in a row end a stream that has no original to fall back on.
	maxFailures = 4
	// maxRetryWait is the longest wait before an encoder is tried again.
	maxRetryWait = 10 * time.Second
	// provenPictures is how many an encoder must have made for its failure to be no repeat of the last.
	provenPictures = 100
)

var errStalled = errors.New("it has stalled")

// check fails a segment that no longer makes progress.
func (st *stream) check(g *segment, progresses bool) {
	if !progresses {
		st.ended(g, errStalled)
	}
}

// ended follows the end of a segment's encoder. After a failure another is started: the first at once, and a spare
// in place of one that failed twice or made nothing.
func (st *stream) ended(g *segment, err error) {
	expected := g.finished
	g.abort()
	if expected {
		return
	}
	if st.next == g {
		st.next = nil
	}
	if g.made >= provenPictures {
		st.failures = 0
	}
	s := st.session
	st.retryAt = time.Now().Add(min(time.Duration(st.failures)*time.Second, maxRetryWait))
	st.failures++
	if st.spare+1 < len(s.Encoders) && (g.made == 0 || st.failures > 1) {
		st.spare, st.failures, st.retryAt = st.spare+1, 0, time.Time{}
	}
	err = remedy.Add(fmt.Errorf("ffmpeg's encoder %s failed: %w", g.encoder.Name, cmp.Or(err, errors.New("it ended"))),
		`check it with "sidecast doctor"`)
	s.Warn(err.Error())
	if st.failures >= maxFailures && !s.passes() && st.current() == nil {
		st.out.End(err)
	}
}
