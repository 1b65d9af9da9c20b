package site

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

func TestElection(t *testing.T) {
	claim := func(n int, preference uint32, f bgp.ControlFlags) Site {
		return Site{NextHop: pe(n), Preference: preference, Layer2: bgp.Layer2Info{Flags: f}}
	}
	const down, forwarding = bgp.FlagDown, bgp.FlagForwarder
	for name, c := range map[string]struct{ winner, loser Site }{
		"higher preference":       {claim(2, 200, 0), claim(1, 100, 0)},
		"lower next hop":          {claim(1, 100, 0), claim(2, 100, 0)},
		"site up":                 {claim(2, 1, 0), claim(1, 200, down|forwarding)},
		"the one that forwards":   {claim(2, 1, forwarding), claim(1, 200, 0)},
		"both forward":            {claim(2, 200, forwarding), claim(1, 100, forwarding)},
		"one preference is known": {claim(1, 0, 0), claim(2, 200, 0)},
	} {
		check(t, name, []int{elect([]Site{c.winner, c.loser}), elect([]Site{c.loser, c.winner})}, []int{0, 1})
	}
}

func TestMultihomedSiteWaitsForEndOfRIB(t *testing.T) {
	c := settings(1, 1)
	c.Preference = 200
	table := New(newPool(1000))
	table.SetService(c)
	table.SetAlive("red", true)
	check(t, "flags before", table.Changes().Advertise[0].Layer2.Flags, bgp.FlagControlWord)
	check(t, "forwarder before", table.red().Forwarder, false)
	table.Apply(bgp.Events{EndOfRIB: true})
	check(t, "flags after", table.Changes().Advertise[0].Layer2.Flags, bgp.FlagControlWord|bgp.FlagForwarder)
	check(t, "forwarder after", table.red().Forwarder, true)
}

// node is a PE in a mesh whose sessions keep order but take any time.
type node struct {
	*Table
	Service
	alive  bool
	inbox  [][]message // by sender
	known  map[message]bgp.PathID
	lastID bgp.PathID
}

type message struct {
	from  int
	nlri  bgp.NLRI
	route *bgp.Route // nil withdraws
}

type mesh []*node

func (m mesh) send(from int) {
	c := m[from].Changes()
	for i, n := range m {
		if i == from {
			continue
		}
		for _, nlri := range c.Withdraw {
			n.inbox[from] = append(n.inbox[from], message{from, nlri, nil})
		}
		for _, r := range c.Advertise {
			n.inbox[from] = append(n.inbox[from], message{from, r.NLRI, &r})
		}
	}
	if len(c.Services) > 0 && c.Services[0].Paused {
		m[from].Resume("red")
		m.send(from)
	}
}

// step delivers one message, if there is any.
func (m mesh) step(t *rapid.T) bool {
	var links [][2]int
	for to, n := range m {
		for from, queue := range n.inbox {
			if len(queue) > 0 {
				links = append(links, [2]int{from, to})
			}
		}
	}
	if len(links) == 0 {
		return false
	}
	link := rapid.SampledFrom(links).Draw(t, "link")
	n := m[link[1]]
	msg := n.inbox[link[0]][0]
	n.inbox[link[0]] = n.inbox[link[0]][1:]
	key := message{from: msg.from, nlri: msg.nlri.Identity()}
	if msg.route == nil {
		n.Apply(bgp.Events{Removed: []bgp.PathID{n.known[key]}})
		delete(n.known, key)
	} else {
		if n.known[key] == 0 {
			n.lastID++
			n.known[key] = n.lastID
		}
		n.Apply(bgp.Events{Updated: []bgp.Path{{ID: n.known[key], Route: *msg.route}}})
	}
	m.send(link[1])
	return true
}

func (m mesh) settle(t *rapid.T, invariant func()) {
	for i := 0; m.step(t); i++ {
		if invariant(); i > 5000 {
			t.Fatal("the PEs never come to rest")
		}
	}
}

func (m mesh) toggle(i int) {
	m[i].alive = !m[i].alive
	m[i].SetAlive("red", m[i].alive)
	m.send(i)
}

func (m mesh) forwarders(t *rapid.T) map[bgp.VEID]*node {
	bySite := map[bgp.VEID]*node{}
	for _, n := range m {
		if n.alive && n.red().Forwarder {
			if other := bySite[n.VEID]; other != nil {
				t.Fatalf("a loop: %v and %v both forward for site %d", other.NextHop, n.NextHop, n.VEID)
			}
			bySite[n.VEID] = n
		}
	}
	return bySite
}

func (m mesh) checkAgreement(t *rapid.T) {
	forwarders := m.forwarders(t)
	for _, n := range m {
		if f := forwarders[n.VEID]; n.alive && (f == nil || f.Preference < n.Preference) {
			t.Fatalf("site %d is not served by its best PE", n.VEID)
		}
		usable := slices.DeleteFunc(slices.Clone(n.red().PWs), func(pw PW) bool { return pw.Reason != Usable })
		want := 0
		if forwarders[n.VEID] == n {
			want = len(forwarders) - 1
		}
		if len(usable) != want {
			t.Fatalf("%v has PWs %+v, want %d usable", n.NextHop, n.red().PWs, want)
		}
		for _, pw := range usable {
			far := forwarders[pw.VEID]
			back := far.red().PWs[slices.IndexFunc(far.red().PWs, func(pw PW) bool { return pw.VEID == n.VEID })]
			parsed := pw.In.Label.Payload()
			if pw.Peer != far.NextHop || pw.Out != back.In || parsed.ControlWord != pw.In.ControlWord || pw.In.FlowLabel && !parsed.FlowLabel {
				t.Fatalf("%v has %+v, and %v has %+v", n.NextHop, pw, far.NextHop, back)
			}
		}
	}
}

func drawMesh(t *rapid.T) mesh {
	m := make(mesh, rapid.IntRange(2, 5).Draw(t, "PEs"))
	for i := range m {
		c := settings(i+1, rapid.SampledFrom([]bgp.VEID{1, 9, 65535}).Draw(t, "VE id"))
		c.BlockOffset = bgp.VEID(rapid.IntRange(1, 20).Draw(t, "offset"))
		c.BlockSize = rapid.Uint16Range(1, 16).Draw(t, "size")
		c.Preference = rapid.Uint16Range(1, 3).Draw(t, "preference")
		c.ControlWord, c.FlowTransmit, c.FlowReceive = rapid.Bool().Draw(t, "C"), rapid.Bool().Draw(t, "T"), rapid.Bool().Draw(t, "R")
		m[i] = &node{Table: New(newPool(mpls.Label(10_000 * (i + 1)))), Service: c, inbox: make([][]message, len(m)), known: map[message]bgp.PathID{}}
		m[i].SetService(c)
		m[i].Apply(bgp.Events{EndOfRIB: true})
	}
	return m
}

func TestFailoverNeverLoops(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawMesh(t)
		for _, i := range rapid.SliceOfN(rapid.IntRange(0, len(m)-1), 4, 20).Draw(t, "sites that come or go") {
			m.toggle(i)
			m.forwarders(t)
			m.settle(t, func() { m.forwarders(t) })
			m.checkAgreement(t)
		}
	})
}

// Changes that cross on the wire may leave two forwarders until they arrive.
func TestPEsAgreeAfterChangesThatCross(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawMesh(t)
		for _, i := range rapid.SliceOfN(rapid.IntRange(0, len(m)-1), 4, 20).Draw(t, "sites that come or go") {
			m.toggle(i)
			for range rapid.IntRange(0, 5).Draw(t, "messages") {
				m.step(t)
			}
		}
		m.settle(t, func() {})
		m.checkAgreement(t)
	})
}
