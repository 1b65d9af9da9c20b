package page

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/p4vpls/p4vpls/internal/diagnose"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// The types of this file are declared for the script in static/types.js.

// state is a colour of the page. A later one is worse.
type state uint8

const (
	up state = iota
	standby
	degraded
	down
)

// MarshalText implements encoding.TextMarshaler.
func (s state) MarshalText() ([]byte, error) {
	return []byte([...]string{"up", "standby", "degraded", "down"}[s]), nil
}

func stateOf(h peclient.Health) state {
	switch {
	case h.Up():
		return up
	case h.Standby():
		return standby
	}
	return down
}

type listView struct {
	// Services has the worst first.
	Services []listed `json:"services"`
	Failures []string `json:"failures,omitempty"`
}

type listed struct {
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	State       state  `json:"state"`
}

// list merges the PEs' services by name. One is down only if it is down on all of them.
func (n network) list(ctx context.Context, _ string) (listView, error) {
	replies, failures := ask(ctx, n, func(s Source) ([]peclient.Summary, error) { return s.Summaries(ctx) })
	byName := map[string]listed{}
	for _, r := range replies {
		for _, s := range r.value {
			here := stateOf(s.Health)
			if here == up && s.Faults > 0 {
				here = degraded
			}
			others, seen := byName[s.Name]
			if seen && others.State != here {
				here = degraded
			}
			byName[s.Name] = listed{s.Name, cmp.Or(others.Description, s.Description), here}
		}
	}
	services := slices.AppendSeq([]listed{}, maps.Values(byName))
	slices.SortFunc(services, func(a, b listed) int { return cmp.Or(cmp.Compare(b.State, a.State), compareNames(a.Name, b.Name)) })
	return listView{services, failures}, nil
}

// compareNames puts vlan9 before vlan10.
func compareNames(a, b string) int {
	const digits = "0123456789"
	return cmp.Or(cmp.Compare(strings.TrimRight(a, digits), strings.TrimRight(b, digits)), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}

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
	Kind   string `json:"kind"`
	To     string `json:"to"`
	State  state  `json:"state"`
	Reason string `json:"reason,omitempty"`
	Detail string `json:"detail,omitempty"`
	Advice string `json:"advice,omitempty"`
	// Signalling has a PW's name and labels.
	Signalling string            `json:"signalling,omitempty"`
	Counters   peclient.Counters `json:"counters"`
}

func (n network) service(ctx context.Context, name string) (serviceView, error) {
	if name == "" || name == "*" {
		return serviceView{}, errors.New("q must name one service")
	}
	replies, failures := ask(ctx, n, func(s Source) ([]peclient.Service, error) {
		services, err := s.Services(ctx, name)
		if _, absent := errors.AsType[peclient.NoServiceError](err); absent {
			return nil, nil
		}
		return services, err
	})
	view := serviceView{Name: name, Bridges: []bridge{}, Failures: failures}
	for _, r := range replies {
		for _, s := range r.value {
			b := n.bridge(s)
			b.PE, b.Time = r.pe, r.at.UnixMilli()
			view.Bridges = append(view.Bridges, b)
		}
	}
	return view, nil
}

func (n network) bridge(s peclient.Service) bridge {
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
			b.Circuits = append(b.Circuits, n.circuit(p, e))
		}
	}
	return b
}

func (n network) circuit(p peclient.Point, e peclient.Endpoint) circuit {
	c := circuit{
		Point: p.ID, ID: e.ID, Kind: "AC", To: e.ID, State: stateOf(e.Health), Counters: e.Counters,
		Reason: strings.ToLower(strings.ReplaceAll(e.Reason, "_", " ")), Detail: e.Detail,
	}
	if c.State == down {
		c.Advice = diagnose.Advice(e.Reason)
	}
	if e.AC != nil {
		c.To = e.AC.String()
	}
	if pw := e.PW; pw != nil {
		if c.Kind, c.To, c.Signalling = "mesh", n.peer(pw.Peer), pw.Name(); p.Group == 0 {
			c.Kind = "spoke"
		}
		if pw.LocalLabel != 0 && pw.RemoteLabel != 0 {
			c.Signalling += fmt.Sprintf(", labels %d in, %d out", pw.LocalLabel, pw.RemoteLabel)
		}
	}
	return c
}

// maxSightings bounds the answer for a MAC that is in every service, as a router's may be.
const maxSightings = 200

type searchView struct {
	MAC       string     `json:"mac"`
	Sightings []sighting `json:"sightings"`
	Omitted   int        `json:"omitted"`
	Failures  []string   `json:"failures,omitempty"`
}

type sighting struct {
	Service string `json:"service"`
	PE      string `json:"pe"`
	Point   string `json:"point"`
	// Place is a phrase such as "on AC eth2.20".
	Place string `json:"place"`
}

func (n network) search(ctx context.Context, text string) (searchView, error) {
	mac, err := ether.ParseMAC(strings.TrimSpace(text))
	if err != nil {
		return searchView{}, err
	}
	if !mac.IsStation() {
		return searchView{}, fmt.Errorf("%s is not a station's address, so it is never learned", mac)
	}
	replies, failures := ask(ctx, n, func(s Source) ([]peclient.MAC, error) { return s.MACs(ctx, peclient.MACFilter{MAC: mac}) })
	view := searchView{MAC: mac.String(), Sightings: []sighting{}, Failures: failures}
	for _, r := range replies {
		for _, m := range r.value {
			if len(view.Sightings) == maxSightings {
				view.Omitted++
				continue
			}
			view.Sightings = append(view.Sightings, sighting{m.Service, r.pe, m.Point, n.place(m)})
		}
	}
	return view, nil
}

func (n network) place(m peclient.MAC) string {
	place := "at " + m.Point
	if peer, err := netip.ParseAddr(m.Peer); err == nil {
		place = "behind the PW to " + n.peer(peer)
	} else if m.AC != nil {
		place = "on AC " + m.AC.String()
	}
	if m.VLAN != 0 {
		place += fmt.Sprintf(", in VLAN %d", m.VLAN)
	}
	if m.Type == "STATIC" {
		place += " (static)"
	}
	return place
}
