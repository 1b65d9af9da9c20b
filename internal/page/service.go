package page

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/p4vpls/p4vpls/internal/diagnose"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

type serviceView struct {
	Name string `json:"name"`
	// Bridges has one for each PE that has the service.
	Bridges  []bridge `json:"bridges"`
	Failures []string `json:"failures,omitempty"`
}

type bridge struct {
	PE          string `json:"pe"`
	Description string `json:"description,omitempty"`
	Kind        string `json:"kind"`
	MTU         uint16 `json:"mtu"`
	MACs        uint32 `json:"macs"`
	State       state  `json:"state"`
	// Alarms are sentences.
	Alarms []string `json:"alarms,omitempty"`
	// Time is when the counters were read, in milliseconds.
	Time     int64     `json:"time"`
	Circuits []circuit `json:"circuits"`
}

type circuit struct {
	Point string `json:"point"`
	ID    string `json:"id"`
	// Kind is AC, mesh or spoke. To is the AC's name, or the PW's peer.
	Kind     string            `json:"kind"`
	To       string            `json:"to"`
	State    state             `json:"state"`
	Reason   string            `json:"reason,omitempty"`
	Detail   string            `json:"detail,omitempty"`
	Advice   string            `json:"advice,omitempty"`
	Facts    string            `json:"facts,omitempty"`
	Counters peclient.Counters `json:"counters"`
}

func (n network) service(ctx context.Context, name string) (serviceView, error) {
	if name == "" || name == "*" {
		return serviceView{}, errors.New("q must name one service")
	}
	replies, failures := ask(ctx, n, func(s Source) (reading, error) { return read(ctx, s, name) })
	view := serviceView{Name: name, Bridges: []bridge{}, Failures: failures}
	for _, r := range replies {
		for _, s := range r.value.services {
			b := n.bridge(s, r.value)
			b.PE, b.Time = r.pe, r.value.at.UnixMilli()
			view.Bridges = append(view.Bridges, b)
		}
	}
	return view, nil
}

// reading is a PE's service, if it has it, and what that runs on.
type reading struct {
	services   []peclient.Service
	at         time.Time
	tunnels    []peclient.Tunnel
	aggregates []peclient.Aggregate
}

func read(ctx context.Context, s Source, name string) (r reading, err error) {
	r.services, err = s.Services(ctx, name)
	if _, absent := errors.AsType[peclient.NoServiceError](err); absent {
		return r, nil
	}
	if r.at = time.Now(); err == nil {
		r.tunnels, err = s.Tunnels(ctx)
	}
	if err == nil {
		r.aggregates, err = s.Aggregates(ctx, "")
	}
	return r, err
}

// facts describe what carries an AC or a PW.
func (r reading) facts(e peclient.Endpoint) (facts []string) {
	for _, a := range r.aggregates {
		if e.AC != nil && e.AC.Interface == a.Name {
			active := slices.DeleteFunc(slices.Clone(a.Members), func(m peclient.Member) bool { return !m.Active })
			facts = append(facts, fmt.Sprintf("%d of %d members active", len(active), len(a.Members)))
		}
	}
	pw := e.PW
	if pw == nil {
		return facts
	}
	if facts = append(facts, pw.Name()); pw.LocalLabel != 0 && pw.RemoteLabel != 0 {
		facts = append(facts, fmt.Sprintf("labels %d in, %d out", pw.LocalLabel, pw.RemoteLabel))
	}
	for _, t := range r.tunnels {
		if t.Peer == pw.Peer && t.InIP() {
			facts = append(facts, "in "+string(t.Encapsulation))
		}
		if t.Peer == pw.Peer && len(t.Paths) > 1 {
			up := slices.DeleteFunc(slices.Clone(t.Paths), func(p peclient.TunnelPath) bool { return !p.Up() })
			facts = append(facts, fmt.Sprintf("%d of %d paths", len(up), len(t.Paths)))
		}
	}
	if pw.VCCVBFD != "" {
		facts = append(facts, "BFD "+words(pw.VCCVBFD))
	}
	return facts
}

// words spells out the name of an enumeration's value.
func words(name string) string { return strings.ToLower(strings.ReplaceAll(name, "_", " ")) }

func (n network) bridge(s peclient.Service, r reading) bridge {
	b := bridge{
		Description: s.Description, Kind: "VPLS", MTU: s.MTU, MACs: s.FDB.Entries,
		State: stateOf(s.Health), Alarms: slices.Clone(s.Warnings), Circuits: []circuit{},
	}
	if s.Type == "L2P2P" {
		b.Kind = "point to point"
	}
	if !s.Up() {
		b.Alarms = append(b.Alarms, "the service is down: "+s.Detail)
	}
	if s.FDB.AtLimit {
		b.Alarms = append(b.Alarms, "the MAC limit is reached")
	}
	for _, p := range s.Points {
		if p.AtLimit {
			b.Alarms = append(b.Alarms, "the MAC limit of "+p.ID+" is reached")
		}
		for _, e := range p.Endpoints {
			c := n.circuit(p, e)
			c.Facts = strings.Join(r.facts(e), "; ")
			b.Circuits = append(b.Circuits, c)
		}
	}
	return b
}

func (n network) circuit(p peclient.Point, e peclient.Endpoint) circuit {
	c := circuit{
		Point: p.ID, ID: e.ID, Kind: "AC", To: e.ID, State: stateOf(e.Health), Counters: e.Counters,
		Reason: words(e.Reason), Detail: e.Detail,
	}
	if c.State == down {
		c.Advice = diagnose.Advice(e.Reason)
	}
	if e.AC != nil {
		c.To = e.AC.String()
	}
	if pw := e.PW; pw != nil {
		if c.Kind, c.To = "mesh", n.peer(pw.Peer); p.Group == 0 {
			c.Kind = "spoke"
		}
	}
	return c
}
