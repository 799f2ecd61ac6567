package mesh

import (
	"math"
	"time"

	"sidecast/internal/airtime"
)

const (
	// A link is fading once it loses fadingLoss of its hellos, or hiddenFadingLoss where hidden stations may take them.
	fadingLoss, hiddenFadingLoss = 0.35, 0.6
	// That holds only if within retriedLife a frame has waited for retriedWait times its airtime.
	retriedWait = 0.5
	retriedLife = 10 * time.Second
	// radioTries is how often 802.11 tries a unicast frame.
	radioTries = 7
	// The loss is forgotten by fadeRecovery a second, so that its noise moves no route.
	fadeRecovery = 0.05
)

// fading is what hellos say of the share of a link's tries that fail.
type fading struct {
	// fade is that share as of fadeAt, or zero if the link is not fading. An answer was last late at lateAt.
	fade           float64
	fadeAt, lateAt time.Duration
}

// onCable reports whether a link is faster than a radio's. It then repeats nothing unseen, and does not fade.
func (nb *neighbour) onCable() bool {
	return nb.link != nil && nb.link.Confirmed() && nb.link.Airtime() < time.Duration(airtime.Radio)
}

// followFade takes the loss of hellos for that of each try, unless answers are as prompt as if none were repeated.
// Some networks lose only multicast.
func (n *Node) followFade(now time.Duration, nb *neighbour) {
	if float64(max(nb.link.Wait(), nb.link.LastWait())) > retriedWait*float64(nb.link.Airtime()) {
		nb.lateAt = now
	}
	loss, bothWays := nb.link.HelloLoss(now)
	if nb.sluggish && nb.link.Loss() > bareLoss { // hellos may be few, or not get through at all
		loss = max(loss, math.Pow(nb.link.Loss(), 1.0/radioTries))
	}
	threshold := fadingLoss
	if n.meshed && !bothWays || n.greeter.senders > fewSenders {
		threshold = hiddenFadingLoss
	}
	nb.fade, nb.fadeAt = nb.fade-fadeRecovery*(now-nb.fadeAt).Seconds(), now
	if loss >= threshold || nb.fade > 0 {
		nb.fade = max(nb.fade, loss)
	}
	if nb.fade < threshold/2 || now-nb.lateAt > retriedLife || nb.onCable() {
		nb.fade = 0
	}
}
