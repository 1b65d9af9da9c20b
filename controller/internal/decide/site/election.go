package site

import (
	"cmp"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
)

// best returns the index of the PE that should serve a site (RFC 4761, 3.5):
// one that still has the site, with the highest preference, then the lowest
// next hop. It uses only what every PE sees alike, so that all agree.
func best(claims []Site) int {
	// LOCAL_PREF does not cross an AS border, and what only some PEs know
	// must not count.
	allKnown := !slices.ContainsFunc(claims, func(c Site) bool { return c.Preference == 0 && !c.down() })
	winner := 0
	for i, c := range claims {
		w := claims[winner]
		byPreference := 0
		if allKnown {
			byPreference = cmp.Compare(w.Preference, c.Preference)
		}
		if cmp.Or(compareBools(c.down(), w.down()), byPreference, c.NextHop.Compare(w.NextHop)) < 0 {
			winner = i
		}
	}
	return winner
}

// elect returns the index of the PE to send a remote site's frames to: the one
// that says it forwards, or the best where none or several do.
func elect(claims []Site) int {
	i := slices.IndexFunc(claims, Site.forwarding)
	if i < 0 || slices.ContainsFunc(claims[i+1:], Site.forwarding) {
		return best(claims)
	}
	return i
}

// mayForward reports whether we serve our own site. The best PE waits until no
// rival says that it forwards, so a hand-over breaks before it makes. That
// also holds if a reflector hides our route from the rival.
func mayForward(own Site, rivals []Site) bool {
	return !slices.ContainsFunc(rivals, Site.forwarding) && best(append([]Site{own}, rivals...)) == 0
}

func (s Site) down() bool { return s.Layer2.Flags.Has(bgp.FlagDown) }

func (s Site) forwarding() bool { return s.Layer2.Flags.Has(bgp.FlagForwarder) && !s.down() }

// compareBools orders false before true.
func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	default:
		return 1
	}
}
