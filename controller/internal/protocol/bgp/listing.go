package bgp

import (
	"context"
	"errors"
)

// MaxForeignListed is the most routes in a Listing that no service imports.
const MaxForeignListed = 1000

// Listing is the routes that the speaker holds.
type Listing struct {
	Routes []Listed
	// Omitted counts the routes beyond MaxForeignListed.
	Omitted int
}

// Listed is one route. Ours have no Neighbor.
type Listed struct {
	Path
	// Unknown is the NLRI, if it is of a kind that we only pass on.
	Unknown []byte
	Stale   bool
	// Reason says why Events leaves a neighbour's route out.
	Reason string
	// Services is for the caller, who knows which of them import the route.
	Services []string
}

// Routes lists the routes whose RD is wanted, or all if that is nil.
func (s *Speaker) Routes(ctx context.Context, wanted func(RD) bool) (Listing, error) {
	answer := make(chan Listing, 1)
	select {
	case s.inputs <- func(r *router) { answer <- r.rib.list(wanted) }:
		return <-answer, nil
	case <-s.stopped:
		return Listing{}, nil
	case <-ctx.Done():
		return Listing{}, ctx.Err()
	}
}

func (t *rib) list(wanted func(RD) bool) (l Listing) {
	foreign := 0
	for p := range t.all() {
		var rd RD
		if copy(rd[:], p.nlri); wanted != nil && !wanted(rd) {
			continue
		}
		isForeign := p.from != nil && !t.imported(p)
		if isForeign {
			if foreign++; foreign > MaxForeignListed {
				l.Omitted++
				continue
			}
		}
		decoded, err := p.decode()
		route := Listed{Path: decoded, Stale: p.stale}
		if errors.Is(err, errUnknownNLRI) {
			route.Unknown = append([]byte{}, p.nlri...)
		}
		if err != nil {
			route.Reason = err.Error()
		} else if isForeign {
			route.Reason = "no service imports any of its route targets"
		}
		l.Routes = append(l.Routes, route)
	}
	return l
}
