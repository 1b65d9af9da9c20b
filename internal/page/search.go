package page

import (
	"context"
	"fmt"
	"net/netip"
	"strings"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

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
