// Package agent is one Sidecast node. Start runs it, and package control drives it.
//
// One goroutine, the event loop, owns discovery, call control and the list of calls. Everything
// else hands it closures. Media packets never pass through it.
package agent

import (
	"cmp"
	"context"
	crand "crypto/rand"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent/internal/library"
	"sidecast/discovery"
	"sidecast/internal/harness"
	"sidecast/internal/statedir"
	"sidecast/internal/team"
	"sidecast/media/transport"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// How long each stage of a clean stop may take.
const (
	farewellTime = 700 * time.Millisecond
	drainTime    = 2 * time.Second
)

// Node is a running node.
type Node struct {
	config    Config
	harness   harness.Harness
	log       zerolog.Logger
	began     time.Time
	link      *link
	transport *transport.Transport
	library   *library.Library
	events    eventLog
	outputs   outputs

	// ctx ends when the node stops taking requests. Workers are its goroutines, apart from the
	// loop and those that carry the media of calls.
	ctx      context.Context
	cancel   func()
	workers  sync.WaitGroup
	carriers sync.WaitGroup
	// cleanups undo Start, and run last first.
	cleanups []func()
	closed   sync.Once

	inbox    chan func()
	stopLoop chan struct{}
	loopDone chan struct{}

	// The event loop owns the rest.
	credential *team.Credential
	membership membership
	updates    updates
	videos     []*video
	profile    discovery.Profile
	table      *discovery.Table
	machine    *signalling.Machine
	known      map[monp.ID]discovery.Peer // includes peers that are lost but not forgotten
	calls      callList
	closing    bool
}

// Start runs a node until Close. When it returns, the control socket answers.
func Start(config Config) (_ *Node, err error) {
	config.State = cmp.Or(config.State, statedir.Default())
	settings, err := config.parse()
	if err != nil {
		return nil, err
	}
	n := &Node{
		config: config, harness: *cmp.Or(config.Harness, &harness.Harness{}), log: config.Log, began: time.Now(), known: map[monp.ID]discovery.Peer{},
		inbox: make(chan func(), inboxSize), stopLoop: make(chan struct{}), loopDone: make(chan struct{}),
	}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	defer func() {
		if err != nil {
			n.cancel()
			close(n.loopDone)
			n.cleanUp()
		}
	}()
	if n.credential, err = team.Load(config.Cred); err != nil {
		return nil, err
	}
	unlock, err := statedir.Lock(config.State)
	if err != nil {
		return nil, err
	}
	n.onClose(unlock)
	statedir.Reserve(config.State)
	issued := n.credential
	var unread error
	if n.credential, n.updates.latest, unread = issued.Restore(config.State); unread != nil {
		n.log.Warn().Err(unread).Msg("cannot read the stored team update; let this user read the state folder's files")
	}
	n.updates.restored = n.credential != issued
	n.membership.offAliases = config.InactiveAliases
	if unknown := without(config.InactiveAliases, n.credential.Aliases); len(unknown) > 0 {
		// An update may have taken it away, which must not keep a drone from starting.
		n.log.Warn().Strs("aliases", unknown).Msg("the credential allows no such alias; correct inactive-alias")
	}
	if n.library, err = library.Open(config.State, config.Record, config.Quota*1_000_000); err != nil {
		return nil, err
	}
	if err := n.openVideos(); err != nil {
		return nil, err
	}
	if err := n.checkTriggers(); err != nil {
		return nil, err
	}
	if err := n.openLink(settings); err != nil {
		return nil, err
	}
	n.startMachines(settings)
	if err := n.openOutputs(); err != nil {
		return nil, err
	}
	if err := n.serveControl(); err != nil {
		return nil, err
	}
	n.log.Info().Str("id", n.credential.ID()).Strs("groups", n.credential.Groups).Str("state", config.State).Msg("node started")
	go n.loop()
	n.startTriggers()
	return n, nil
}

func (n *Node) startMachines(settings settings) {
	n.profile = n.currentProfile()
	n.table = discovery.New(n.now(), discovery.Config{
		Credential: n.credential, Profile: n.profile, Seeds: settings.peers, Random: unpredictable(),
		AlwaysUnicast: settings.delivery == transport.Unicast, NeverUnicast: settings.delivery == transport.Multicast,
		MayBeDeaf: n.config.Parity > 0, Presume: n.config.OneWay,
	})
	n.machine = signalling.New(signalling.Config{
		Self: n.self(), Manual: settings.manual, QuietRelay: n.config.QuietRelay, Random: unpredictable(),
		Clock: func() uint64 { return uint64(max(time.Now().Unix(), 0)) }, Admit: n.admit, GroupSDP: n.groupSDP,
	})
	n.joinGroups()
}

func unpredictable() *rand.Rand {
	var seed [32]byte
	_, _ = crand.Read(seed[:])
	return rand.New(rand.NewChaCha8(seed))
}

// now is the node's uptime, by the monotonic clock. It is never zero.
func (n *Node) now() time.Duration { return time.Since(n.began) + time.Nanosecond }

func (n *Node) onClose(cleanup func()) { n.cleanups = append(n.cleanups, cleanup) }

func (n *Node) cleanUp() {
	for _, cleanup := range slices.Backward(n.cleanups) {
		cleanup()
	}
}

// Close releases the node's calls, completes its recordings, says goodbye and frees everything.
func (n *Node) Close() error {
	n.closed.Do(func() {
		n.run(func() {
			n.closing = true
			n.machine.Shutdown(n.now())
		})
		n.cancel()
		for began := time.Now(); time.Since(began) < farewellTime; time.Sleep(10 * time.Millisecond) {
			if settled, _ := ask(n, n.machine.Settled); settled {
				break
			}
		}
		cutOff := time.AfterFunc(drainTime, func() { n.run(n.calls.cutOff) })
		n.carriers.Wait()
		cutOff.Stop()
		n.run(func() { n.table.Leave(n.now()) })
		close(n.stopLoop)
		<-n.loopDone
		n.events.close()
		n.workers.Wait()
		n.cleanUp()
		n.log.Info().Msg("node stopped")
	})
	return nil
}
