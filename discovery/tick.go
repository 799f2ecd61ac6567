package discovery

import "time"

// Deadline is when Tick is next due. It may be early, in which case Tick only moves it on.
func (t *Table) Deadline() time.Duration {
	next := min(t.announceAt, t.greetAt(), t.turn.at, t.sweepAt)
	if len(t.config.Seeds) > 0 {
		next = min(next, t.seedAt)
	}
	return next
}

// Tick does whatever is due.
func (t *Table) Tick(now time.Duration) {
	t.retime(now)
	t.dropPeers(func(r *record) bool { return t.expire(now, r) })
	t.contacts.drop(func(c *contact) bool { return t.forgets(now, c) })
	if now >= t.greetAt() {
		t.sendBatches(now, nil)
	}
	if now >= t.seedAt {
		t.trySeeds(now)
	}
	t.solicitAll(now)
	t.reconsider(now)
	t.announceIfDue(now)
	t.sweepAt = never
	solicitableAt := t.solicitableAt(now)
	for _, try := range t.tries {
		t.sweepAt = min(t.sweepAt, max(try.at, solicitableAt))
	}
	for _, far := range t.remotes {
		t.sweepAt = min(t.sweepAt, max(far.solicitAt(), solicitableAt))
	}
	for _, r := range t.peers {
		t.sweepBy(now, r)
	}
}

// announceIfDue sends a plain announcement, or moves the next one to suit a new interval. Peers count
// on the interval that this node last stated, so it puts an announcement off only while none can list it.
func (t *Table) announceIfDue(now time.Duration) {
	interval := t.timing.interval
	switch {
	case t.announceAt > now+interval*3/2, now >= t.announceAt && !t.listed && interval > t.announceInterval*3/2:
		t.announceInterval, t.announceAt = interval, now+1+time.Duration(t.config.Random.Int64N(int64(interval)))
	case now >= t.announceAt:
		t.announce(now, new(message), nil)
	}
}

// sweepBy brings the deadline forward to when a peer next needs attention. Keeping that bound spares
// Deadline a scan of the table after each message.
func (t *Table) sweepBy(now time.Duration, r *record) {
	t.sweepAt = min(t.sweepAt, t.expiresAt(r), t.keepAliveAt(r), max(t.probeAt(r), t.solicitableAt(now)))
}

// expire reports whether the table is done with a peer.
func (t *Table) expire(now time.Duration, r *record) bool {
	if r.routed && r.present {
		r.Heard = now
	}
	switch {
	case now < t.expiresAt(r):
		return false
	case r.stale:
		t.report(Expelled, r)
	case r.present:
		r.present = false
		t.report(Lost, r)
		return t.expire(now, r)
	default:
		t.report(Forgotten, r)
	}
	return true
}

// forgets reports whether a contact has been silent for too long to count, or to wait for an echo.
func (t *Table) forgets(now time.Duration, c *contact) bool {
	silence := now - c.heard
	if r := t.recordOf(c); r != nil && r.present || c.owed != 0 && silence < maxHold {
		return false
	}
	return silence >= t.lostTime(&record{})
}
