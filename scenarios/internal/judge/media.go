package judge

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

// usualShare is the share of pictures to which a limit on delay applies unless the check says.
const usualShare script.Share = 0.95

const noPictures = "no picture arrived"

// mediaClaims are the claims about pictures.
func (s scope) mediaClaims() (claims []claim) {
	if s.Intact != nil {
		claims = append(claims, claim{expected: fmt.Sprintf("%v of pictures intact", s.Intact), test: s.intact})
	}
	if s.Pictures > 0 {
		claims = append(claims, claim{expected: atLeast(s.Pictures), test: s.pictures})
	}
	if s.Recorded > 0 {
		claims = append(claims, claim{expected: atLeast(s.Recorded) + " recorded", test: s.recorded})
	}
	if s.FirstPicture > 0 {
		expected := "first picture within " + Brief(s.limit(s.FirstPicture))
		claims = append(claims, claim{expected: expected, test: s.firstPicture})
	}
	if s.Delay > 0 {
		expected := fmt.Sprintf("%v of pictures within %s", s.share(), Brief(s.limit(s.Delay)))
		claims = append(claims, claim{expected: expected, test: s.delay})
	}
	if s.Freeze > 0 {
		claims = append(claims, claim{expected: "no freeze over " + Brief(s.limit(s.Freeze)), test: s.freeze})
	}
	return claims
}

func atLeast(pictures int) string {
	if pictures == 1 {
		return "a picture"
	}
	return fmt.Sprintf("%d or more pictures", pictures)
}

func (s scope) share() script.Share { return *cmp.Or(s.Share, new(usualShare)) }

// inCall reports whether a sent stream belongs to the call in scope, if there is one.
func (s scope) inCall(sent trace.Stream) bool {
	id := s.t.Marks[s.Call].Call.ID
	isChild := func(c control.Call) bool { return c.ID == sent.Call && c.Parent == id }
	return s.Call == "" || sent.Call == id || id != "" && slices.ContainsFunc(s.t.Calls(sent.Node), isChild)
}

// streams lists the sent streams that are in scope for a receiver. Unless the check names a call,
// they are those that it had a part in.
func (s scope) streams(node string) []trace.Stream {
	return slices.DeleteFunc(s.t.Sent(), func(sent trace.Stream) bool {
		return sent.Node == node || !s.inCall(sent) || !s.isSender(sent.Node) || s.Call == "" && !s.t.Receives(node, sent)
	})
}

// fates returns what became of the pictures that were sent in scope, and the number damaged.
func (s scope) fates(node string) (fates []trace.Fate, damaged int) {
	for _, sent := range s.streams(node) {
		r := s.t.Reception(node, sent)
		fates, damaged = append(fates, s.inScope(r)...), damaged+r.Damaged
	}
	return fates, damaged
}

// inScope returns the fates of those pictures of one reception that were sent in scope.
func (s scope) inScope(r trace.Reception) (fates []trace.Fate) {
	begun := s.Since != script.FirstPicture
	for _, f := range r.Fates {
		begun = begun || f.Arrived
		if begun && s.covers(f.At) {
			fates = append(fates, f)
		}
	}
	return fates
}

func countIntact(fates []trace.Fate) (intact int) {
	for _, f := range fates {
		if f.Intact {
			intact++
		}
	}
	return intact
}

func (s scope) intact(node string) (bool, string) {
	fates, damaged := s.fates(node)
	if len(fates) == 0 {
		return false, noPictures
	}
	intact := countIntact(fates)
	share := script.Share(intact) / script.Share(len(fates))
	observed := fmt.Sprintf("%d of %d (%v)", intact, len(fates), share)
	if damaged > 0 {
		return false, fmt.Sprintf("%s, and %d passed on damaged", observed, damaged)
	}
	return share >= *s.Intact-1e-9, observed
}

func (s scope) pictures(node string) (bool, string) {
	fates, damaged := s.fates(node)
	count := countIntact(fates)
	if s.negated {
		// A picture that should not have arrived counts in whatever state it did.
		count = damaged + len(slices.DeleteFunc(fates, func(f trace.Fate) bool { return !f.Arrived }))
	}
	if count == 0 {
		return false, noPictures
	}
	return count >= s.Pictures, fmt.Sprintf("%d arrived", count)
}

func (s scope) recorded(node string) (bool, string) {
	count := 0
	for _, sent := range s.streams(node) {
		fingerprints := map[uint64]bool{}
		for _, p := range slices.Concat(s.t.Forks(sent)...) {
			fingerprints[p.Fingerprint] = fingerprints[p.Fingerprint] || s.covers(p.At)
		}
		for _, picture := range s.t.Recorded[trace.Stream{Node: node, Call: sent.Call}] {
			if fingerprints[picture] {
				count++
			}
		}
	}
	return count >= s.Recorded, fmt.Sprintf("%d can be read back", count)
}

func (s scope) firstPicture(node string) (bool, string) {
	from, first := s.t.Marks[cmp.Or(s.Since, s.Call)].At, time.Duration(math.MaxInt64)
	for _, sent := range s.streams(node) {
		for _, f := range s.t.Reception(node, sent).Fates {
			if f.Intact && f.Got >= from && f.Got <= s.till {
				first = min(first, f.Got)
			}
		}
	}
	if first > s.till {
		return false, noPictures
	}
	return first-from <= s.limit(s.FirstPicture), "after " + Brief(first-from)
}

func (s scope) delay(node string) (bool, string) {
	fates, _ := s.fates(node)
	var delays []time.Duration
	for _, f := range fates {
		if f.Intact {
			delays = append(delays, f.Got-f.At)
		}
	}
	if len(delays) == 0 {
		return false, noPictures
	}
	delay := Percentile(delays, float64(s.share()))
	return delay <= s.limit(s.Delay), "within " + Brief(delay)
}

func (s scope) freeze(node string) (bool, string) {
	var longest, from time.Duration
	intact := 0
	for _, sent := range s.streams(node) {
		fates := s.inScope(s.t.Reception(node, sent))
		intact += countIntact(fates)
		if length, began := trace.LongestFreeze(fates, s.Since == script.FirstPicture); length > longest {
			longest, from = length, began
		}
	}
	if intact == 0 {
		return false, noPictures
	}
	if longest > s.limit(s.Freeze) {
		return false, fmt.Sprintf("frozen for %s, from %s", Brief(longest), Brief(from))
	}
	return true, "at most " + Brief(longest)
}

// Percentile sorts delays, of which there is at least one, and returns the least that covers a share
// of them.
func Percentile(delays []time.Duration, share float64) time.Duration {
	slices.Sort(delays)
	return delays[max(0, int(math.Ceil(share*float64(len(delays))-1e-9))-1)]
}
