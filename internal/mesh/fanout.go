package mesh

import (
	"cmp"
	"crypto/rand"
	"slices"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/mesh/hop"
	"sidecast/internal/mesh/route"
)

const (
	// Multicast is tried once the copies of a video for two or more children take fanOutShare of the air.
	fanOutShare = 0.15
	// It serves them once it takes startSaving less air than their copies, and until it takes more. Each packet that is
	// lost costs repairCopies, with its NACK.
	startSaving  = 0.2
	repairCopies = 2
	// A child that loses over maxFanOutLoss of the last fanOutLossFrames gets copies again for fanOutHoldDown.
	maxFanOutLoss    = 0.35
	fanOutLossFrames = 64
	fanOutHoldDown   = 10 * time.Second
	// So does one that hears it slowerFactor times as slowly as another.
	slowerFactor = 3
	// A child that is new is sent firstTrains, firstTrainGap apart. Later trains take trainShare of the air.
	firstTrains   = 4
	firstTrainGap = 60 * time.Millisecond
	trainShare    = 0.002
	// fanOutBurst of airtime may wait in the driver, where nothing can overtake it.
	fanOutBurst = 10 * time.Millisecond
	// The choice is made again each fanOutReview, or firstReview while the video or a child is new.
	fanOutReview, firstReview = 250 * time.Millisecond, 20 * time.Millisecond
)

// fanOut multicasts a tree's video to the children on one interface, where that takes less air than a copy for each.
// Each child has the key from its link, and NACKs there what it has missed, which then crosses the link.
type fanOut struct {
	outlet
	tree      *tree
	iface     string
	secret    [32]byte
	multicast *hop.Multicast
	sent      [cachePackets]sentFrame // by counter
	// cost is the airtime of a full frame, or zero until a child has timed a train.
	cost       time.Duration
	serving    bool
	freeAt     time.Duration
	trainAt    time.Duration
	trainsOwed int
}

type sentFrame struct {
	counter uint32
	queued
}

// listener is what a parent knows of a child's part in its fan-out.
type listener struct {
	// fanOut is the one whose key the child has.
	fanOut *fanOut
	// gap is the spacing at which it has heard a train, or zero.
	gap time.Duration
	// served is set while multicast takes the place of its copy. owed marks, by counter, the frames that were for it
	// and have not been repeated.
	served bool
	owed   *[cachePackets]bool
	loss   float64
	heldTo time.Duration
}

func (f *fanOut) airtimeOf(p packet) time.Duration {
	return airtime.Cost(f.cost).Of(1, float64(len(p)+hop.Overhead))
}

// copyTime is the airtime of a full packet for a child, or zero while its link is not confirmed.
func (c *child) copyTime() time.Duration {
	if c.quality.State != route.Confirmed {
		return 0
	}
	return time.Duration(float64(c.link.Airtime()) / c.quality.Delivery)
}

// tendFanOuts chooses between multicast and copies on each interface, and returns when it next will.
func (n *Node) tendFanOuts(now time.Duration, t *tree) time.Duration {
	t.fanOuts = slices.DeleteFunc(t.fanOuts, func(f *fanOut) bool {
		f.to = nil
		if i := slices.IndexFunc(t.children, func(c child) bool { return c.fanOut == f }); i >= 0 {
			f.to = t.children[i].neighbour
		}
		lapsed := f.to == nil || !t.flowing(now) || f.multicast.Spent()
		if lapsed {
			n.closeFanOut(now, f)
		}
		return lapsed
	})
	if len(t.children) < 2 || !t.flowing(now) {
		for _, f := range t.fanOuts {
			n.chooseServed(now, f)
		}
		return Never
	}
	for i := range t.children {
		if c := &t.children[i]; c.fanOut == nil && c.copyTime() > 0 {
			n.invite(now, t, c)
		}
	}
	for _, f := range t.fanOuts {
		n.sendTrain(now, f)
		n.chooseServed(now, f)
	}
	if now-t.beganAt < rateMemory || slices.ContainsFunc(t.fanOuts, func(f *fanOut) bool { return f.trainsOwed > 0 }) {
		return now + firstReview
	}
	return now + fanOutReview
}

// invite gives a child the key of its interface's fan-out, which is opened if the copies there are worth saving.
func (n *Node) invite(now time.Duration, t *tree, c *child) {
	i := slices.IndexFunc(t.fanOuts, func(f *fanOut) bool { return f.iface == c.Interface })
	if i < 0 {
		var copies time.Duration
		for j := range t.children {
			if other := &t.children[j]; other.Interface == c.Interface {
				copies += other.copyTime()
			}
		}
		if copies == c.copyTime() || t.frames.perSecond(now)*copies.Seconds() < fanOutShare {
			return
		}
		f := &fanOut{tree: t, iface: c.Interface}
		f.outlet = outlet{to: c.neighbour, shared: f}
		_, _ = rand.Read(f.secret[:]) // it never fails
		f.multicast = hop.NewFanOut(f.secret)
		i, t.fanOuts = len(t.fanOuts), append(t.fanOuts, f)
	}
	f := t.fanOuts[i]
	c.listener = listener{fanOut: f, owed: new([cachePackets]bool)}
	f.trainAt, f.trainsOwed = now+firstReview, firstTrains
	n.tellChild(now, c)
}

func (n *Node) tellChild(now time.Duration, c *child) {
	f := c.fanOut
	m := invitation{treeID: f.tree.treeID, secret: f.secret, counter: f.multicast.Counter, served: c.served}
	n.tell(now, c.neighbour, m.marshal())
}

// closeFanOut has its children served by copies again.
func (n *Node) closeFanOut(now time.Duration, f *fanOut) {
	for i := range f.tree.children {
		if c := &f.tree.children[i]; c.fanOut == f {
			n.serveChild(now, c, false)
			c.listener = listener{}
		}
	}
	n.withdraw(&f.outlet, func(packet) bool { return true })
}

// rekeyFanOuts ends them all, so that a member that is expelled has the key of none. They are opened again.
func (n *Node) rekeyFanOuts(now time.Duration) {
	for _, t := range n.trees {
		for _, f := range t.fanOuts {
			n.closeFanOut(now, f)
		}
		t.fanOuts = nil
	}
}

func (n *Node) sendTrain(now time.Duration, f *fanOut) {
	if now < f.trainAt {
		return
	}
	n.batch.Reset()
	f.multicast.Probe(&n.batch)
	n.config.Multicast(n.batch.Frames, f.iface)
	train := hop.ProbeTrain * max(f.cost, goodAirtime)
	f.trainsOwed = max(f.trainsOwed-1, 0)
	f.trainAt = now + time.Duration(float64(train)/trainShare)
	if f.trainsOwed > 0 {
		f.trainAt = now + max(firstTrainGap, 4*train)
	}
}

// chooseServed serves by multicast the children that hear it, if that saves air.
func (n *Node) chooseServed(now time.Duration, f *fanOut) {
	var least time.Duration
	for i := range f.tree.children {
		c := &f.tree.children[i]
		if c.fanOut == f && c.loss > maxFanOutLoss {
			c.loss, c.gap, c.heldTo = 0, 0, now+fanOutHoldDown
		}
		if c.fanOut == f && c.gap > 0 {
			least = min(cmp.Or(least, c.gap), c.gap)
		}
	}
	hears := func(c *child) bool { // and at the speed of the others, which one behind a bridge may not
		return c.fanOut == f && c.gap > 0 && c.gap < slowerFactor*least && now >= c.heldTo && c.copyTime() > 0
	}
	saved := 0.0
	for i := range f.tree.children {
		if c := &f.tree.children[i]; hears(c) {
			saved += float64(c.copyTime()) * (1 - repairCopies*c.loss)
		}
	}
	if least > 0 {
		f.cost = hop.AirtimeOf(least)
	}
	if !f.serving {
		saved *= 1 - startSaving
	}
	f.serving = least > 0 && float64(f.cost) < saved
	var begun []*child
	for i := range f.tree.children {
		if c := &f.tree.children[i]; c.fanOut == f && c.served != (f.serving && hears(c)) {
			n.serveChild(now, c, !c.served)
			if c.served {
				begun = append(begun, c)
			}
		}
	}
	n.mergeBacklogs(now, f, begun)
}

// mergeBacklogs multicasts what waits for children that have just begun to be served, if that takes less air.
func (n *Node) mergeBacklogs(now time.Duration, f *fanOut, children []*child) {
	var copies time.Duration
	for _, c := range children {
		copies += c.copyTime()
	}
	if copies <= f.cost {
		return
	}
	var backlog []queued
	for _, c := range children {
		backlog = append(backlog, n.withdraw(&c.outlet, func(p packet) bool {
			return p.kind() == toTree && treeOfPacket(p) == f.tree.treeID && len(p) <= hop.MaxWhole
		})...)
	}
	backlog = append(backlog, n.withdraw(&f.outlet, func(packet) bool { return true })...)
	slices.SortStableFunc(backlog, inSequence)
	for _, q := range slices.CompactFunc(backlog, func(a, b queued) bool { return inSequence(a, b) == 0 }) {
		n.enqueue(now, &f.outlet, q)
	}
}

func (n *Node) serveChild(now time.Duration, c *child, served bool) {
	if served == c.served {
		return
	}
	c.served = served
	n.tellChild(now, c)
	if served {
		return
	}
	for _, l := range c.fanOut.lanes { // these would have reached it by multicast
		for _, q := range slices.Clone(l.packets) {
			n.enqueue(now, &c.outlet, q)
		}
	}
}

// sendFanOut multicasts a packet.
func (n *Node) sendFanOut(now time.Duration, f *fanOut, q queued) {
	n.batch.Reset()
	f.multicast.Seal(q.packet, &n.batch)
	n.config.Multicast(n.batch.Frames, f.iface)
	f.sent[f.multicast.Counter%cachePackets] = sentFrame{f.multicast.Counter, queued{q.packet, now}}
	f.freeAt = max(f.freeAt, now) + f.airtimeOf(q.packet)
	for i := range f.tree.children {
		c := &f.tree.children[i]
		if c.fanOut != f {
			continue
		}
		c.owed[f.multicast.Counter%cachePackets] = c.served
		if c.served {
			c.videoAt, c.loss = now, c.loss*(1-1.0/fanOutLossFrames)
		}
	}
}

// hearNACK repeats over a child's link the frames that it has missed, each at most once.
func (n *Node) hearNACK(now time.Duration, from *neighbour, m *nack) {
	t := n.tree(m.treeID)
	if t == nil {
		return
	}
	c := t.child(from)
	if c == nil || c.fanOut == nil {
		return
	}
	if m.gap > 0 && c.gap == 0 {
		n.tendAt = min(n.tendAt, now+firstReview)
	}
	c.gap = cmp.Or(m.gap, c.gap)
	f := c.fanOut
	next := f.multicast.Counter + 1
	for _, r := range m.runs {
		end := next
		if r.count > 0 {
			end = uint32(min(uint64(r.first)+uint64(r.count), uint64(next)))
		}
		for counter := max(r.first, next-min(next, cachePackets)); counter < end; counter++ {
			sent := f.sent[counter%cachePackets]
			if sent.counter != counter || !c.owed[counter%cachePackets] {
				continue
			}
			if r.count == 0 && c.served && now-sent.at < 2*from.link.RoundTrip()+fanOutBurst {
				break // it may have crossed the NACK
			}
			c.owed[counter%cachePackets], c.loss = false, c.loss+1.0/fanOutLossFrames
			n.tally.repeated++
			n.repeat(now, from, sent.packet)
		}
	}
	if c.loss > maxFanOutLoss {
		n.tendAt = 0
	}
}
