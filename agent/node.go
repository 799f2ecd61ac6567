// Package agent is one Sidecast node. Start runs it, and package control drives it.
//
// This package only checks a Config and puts the parts together. docs/architecture.md maps them.
package agent

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/callmedia"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/events"
	"sidecast/agent/internal/identity"
	"sidecast/agent/internal/library"
	"sidecast/agent/internal/link"
	"sidecast/agent/internal/recordings"
	"sidecast/agent/internal/service"
	"sidecast/agent/internal/triggers"
	"sidecast/agent/internal/update"
	"sidecast/agent/internal/videos"
	"sidecast/discovery"
	"sidecast/internal/bearer/direct"
	"sidecast/internal/harness"
	"sidecast/internal/reach"
	"sidecast/internal/sourcelist"
	"sidecast/internal/statedir"
	"sidecast/internal/team"
	"sidecast/internal/udp"
	"sidecast/internal/uptime"
	"sidecast/media/source"
	"sidecast/media/transport"
	"sidecast/signalling"
)

// Node is a running node.
type Node struct {
	config  Config
	core    *core.Core
	service *service.Service
	// cleanups undo Start, and run last first.
	cleanups []func()
	closed   sync.Once
}

// Start runs a node until Close. When it returns, the control socket answers.
func Start(config Config) (*Node, error) {
	config.State = cmp.Or(config.State, statedir.Default())
	config.Harness = cmp.Or(config.Harness, &harness.Harness{})
	settings, err := config.parse()
	if err != nil {
		return nil, err
	}
	n := &Node{config: config}
	if err := n.start(settings); err != nil {
		if n.core != nil {
			n.core.Abandon()
		}
		n.cleanUp()
		return nil, err
	}
	return n, nil
}

// start opens the parts from the bottom up, and runs the loop only when nothing more can fail.
func (n *Node) start(settings settings) error {
	config := n.config
	issued, err := team.Load(config.Cred)
	if err != nil {
		return err
	}
	unlock, err := statedir.Lock(config.State)
	if err != nil {
		return err
	}
	n.onClose(unlock)
	statedir.Reserve(config.State)
	self, storedUpdate := n.restoreIdentity(issued)
	credential, names := self.Credential(), identity.NamesOf(issued.Member)
	files, err := library.Open(config.State, config.Record, config.Quota*1_000_000)
	if err != nil {
		return err
	}
	local := &recordings.Local{Library: files, Node: names.Self(), Recorder: config.Recorder}
	offered, err := n.openVideos(names.Self())
	if err != nil {
		return err
	}
	maps, err := n.openMaps()
	if err != nil {
		return err
	}
	rules, err := parseTriggers(config.Triggers, triggerContext{names, self, offered, credential != issued})
	if err != nil {
		return err
	}

	n.core = core.New(names, events.New(config.Log), update.NewStore(config.State), uptime.Start(config.Harness.Suspended))
	members := new(reach.Table)
	bearers, err := n.openLink(settings, credential, members, local)
	if err != nil {
		return err
	}
	if config.Harness.Relaying != nil {
		config.Harness.Relaying(bearers.Relaying)
	}
	n.service = service.New(n.core, bearers, local, cmp.Or(config.Answer, control.AnswerAuto))
	n.service.SetGeo(string(settings.position.Kind), maps)
	rtsp, err := n.openRTSP()
	if err != nil {
		return err
	}
	if err := n.openHTTP(); err != nil {
		return err
	}

	config.Log.Info().Str("id", credential.ID()).Strs("groups", credential.Groups).Str("state", config.State).
		Msg("node started")
	n.core.Start(core.Config{
		Identity: self, Videos: offered, Link: bearers, Members: members, Recordings: local, StoredUpdate: storedUpdate,
		Sinks: callmedia.Sinks{
			Library: files, RecordAll: config.Record != "", RecordSent: config.RecordSent,
			TimeLimit: time.Duration(config.TimeLimit), RTSP: rtsp, Tap: config.Harness.Frame, Locator: n.core,
		},
		// A forced delivery is meant for groups, and a one-way link cannot carry a shared stream's reports.
		SharePulls: settings.delivery == transport.Auto && config.Parity == 0,
		NoRelaying: config.Harness.NoRelaying, Dir: config.State,
		Discovery: discovery.Config{
			Seeds: settings.peers, MayBeDeaf: config.Parity > 0, Presume: config.OneWay,
			AlwaysUnicast: settings.delivery == transport.Unicast, NeverUnicast: settings.delivery == transport.Multicast,
		},
		Signalling: signalling.Config{Manual: settings.manual, QuietRelay: config.QuietRelay},
		Trace:      config.Harness.Message, Log: config.Log,
	})
	for _, err := range lackedRights(config.Triggers, credential.Member) {
		// The node starts all the same: it can still be pulled, and be given the right over the air.
		n.core.Events.Warn("%v", err)
	}
	n.startGeo(settings.position)
	turns := new(triggers.Turns)
	for _, rule := range rules {
		n.core.Go(func() { rule.Run(n.core.Context(), n.service, turns) })
	}
	return nil
}

// restoreIdentity brings a credential up to the epoch that the state folder has reached.
func (n *Node) restoreIdentity(issued *team.Credential) (*identity.Identity, *team.Update) {
	log := n.config.Log
	credential, stored, unread := issued.Restore(n.config.State)
	if unread != nil {
		log.Warn().Err(unread).Msg("cannot read the stored team update; let this user read the state folder's files")
	}
	self := identity.New(credential, n.config.InactiveAliases)
	if unknown := self.UnknownAliases(); len(unknown) > 0 {
		// An update may have taken it away, which must not keep a drone from starting.
		log.Warn().Strs("aliases", unknown).Msg("the credential allows no such alias; correct inactive-alias")
	}
	return self, stored
}

func (n *Node) openVideos(node string) (*videos.List, error) {
	list := videos.NewList(node)
	listed, _ := sourcelist.Parse(n.config.Sources) // checked with the other settings
	for _, video := range listed {
		name := video.Name
		opened, err := source.New(source.Options{
			URIs: video.URIs, Encoder: n.config.Encoder, Log: n.config.Log.With().Str("video", name).Logger(),
		})
		if err != nil {
			return nil, fmt.Errorf("video %s: %w", name, err)
		}
		n.onClose(opened.Close)
		if err := list.Add(name, cmp.Or[harness.Source](n.config.Harness.Sources[name], opened)); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func (n *Node) openLink(
	settings settings, credential *team.Credential, members *reach.Table, local *recordings.Local,
) (*link.Link, error) {
	config := n.config
	network := config.Harness.Network
	if network == nil {
		network = udp.System()
	}
	opened, err := link.Open(link.Config{
		Credential: credential, Members: members, Handler: n.core, Log: config.Log,
		Forward: config.Forward != ForwardOff, Uptime: n.core.Uptime,
		Relayed: n.config.Harness.Relayed,
		Network: network, Selection: settings.selection, Port: config.Port, WaitDown: config.WaitLink,
		Services: map[string]func(team.Key, direct.Stream){
			recordings.Protocol: local.Server(n.core.Vouch), update.Protocol: n.core.ServeUpdate,
		},
		Media: transport.Options{
			Latency: time.Duration(config.Latency), Parity: config.Parity, Delivery: settings.delivery, Log: config.Log,
			Uptime: n.core.Uptime,
		},
	})
	if err == nil {
		n.onClose(opened.Close)
	}
	return opened, err
}

func (n *Node) onClose(cleanup func()) { n.cleanups = append(n.cleanups, cleanup) }

func (n *Node) cleanUp() {
	for _, cleanup := range slices.Backward(n.cleanups) {
		cleanup()
	}
}

// Close releases the node's calls, completes its recordings, says goodbye and frees everything.
func (n *Node) Close() error {
	n.closed.Do(func() {
		n.core.Stop()
		n.cleanUp()
		n.config.Log.Info().Msg("node stopped")
	})
	return nil
}
