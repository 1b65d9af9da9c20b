package bgp

import (
	"reflect"
	"slices"
	"testing"
)

func TestMalformedUpdates(t *testing.T) {
	type outcome int
	const (
		kept outcome = iota
		withdrawn
		reset
	)
	route := testRoute(2, 2)
	valid := announcement(route)
	// before puts an attribute ahead of the valid ones, where it is the one that counts.
	before := func(flags, code byte, value ...byte) []byte {
		return wireUpdate(wireAttribute(flags, code, value), valid[4:])
	}
	reachOnly := wireAttribute(0x80, 14, []byte(familyVPLS), []byte{4, 192, 0, 2, 2, 0}, wireNLRI(route.NLRI, 1))
	for name, c := range map[string]struct {
		update []byte
		want   outcome
	}{
		"ORIGIN of 3":                  {before(0x40, 1, 3), withdrawn},
		"optional ORIGIN":              {before(0xc0, 1, 0), withdrawn},
		"AS_PATH with no AS":           {before(0x40, 2, 2, 0), withdrawn},
		"AS_PATH with AS 0":            {before(0x40, 2, 2, 1, 0, 0, 0, 0), withdrawn},
		"short MED":                    {before(0x80, 4, 1), withdrawn},
		"long LOCAL_PREF":              {before(0x40, 5, 0, 0, 0, 0, 0, 0, 0, 1), withdrawn},
		"no communities":               {before(0xc0, 8), withdrawn},
		"short ORIGINATOR_ID":          {before(0x80, 9, 1), withdrawn},
		"short CLUSTER_LIST":           {before(0x80, 10, 1), withdrawn},
		"short extended community":     {before(0xc0, 16, 1), withdrawn},
		"unknown and well-known":       {before(0x40, 200), withdrawn},
		"no mandatory attributes":      {wireUpdate(reachOnly), withdrawn},
		"an attribute that overruns":   {plus(valid, []byte{0xc0, 200, 9}), withdrawn},
		"bad AGGREGATOR":               {before(0xc0, 7, 1), kept},
		"bad ATOMIC_AGGREGATE":         {before(0x40, 6, 1), kept},
		"a second, bad ORIGIN":         {plus(valid, wireAttribute(0x40, 1, []byte{9})), kept},
		"unknown and optional":         {before(0xc0, 200, 1), kept},
		"another family":               {before(0x80, 15, 0, 25, 70, 0xff), kept},
		"MP_REACH_NLRI twice":          {plus(valid, reachOnly), reset},
		"a next hop that overruns":     {wireUpdate(wireAttribute(0x80, 14, []byte(familyVPLS), []byte{9})), reset},
		"lengths beyond the message":   {valid[:len(valid)-1], reset},
		"an overrun that hides routes": {wireUpdate([]byte{0xc0, 200, 255}, valid[4:]), reset},
	} {
		r := newRig(t, rigConfig(2))
		p := r.connect(2)
		p.send(valid)
		p.send(c.update)
		got := kept
		if p.hungUp {
			got = reset
		} else if len(r.paths) == 0 && r.state(2).RoutesRefused == 1 {
			got = withdrawn
		}
		if got != c.want || (got == kept) != (len(r.paths) == 1) {
			t.Errorf("%s: outcome %d with %d paths, want %d", name, got, len(r.paths), c.want)
		}
	}
}

func TestFourOctetASPathCrossesATwoOctetSession(t *testing.T) {
	want := asPath{{asSequence, []uint32{1}}, {asSequence, []uint32{4200000000, 2}}}
	route := testRoute(2, 2)
	a := route.attributes()
	a.asPath = want[1:].encode(true)
	body := appendAnnouncement(nil, familyVPLS, item{nlri: route.encode()}, a, dialect{})[headerLength:]
	// The old speaker adds its number to AS_PATH alone.
	body = wireUpdate(wireAttribute(0x40, 2, []byte{2, 3, 0, 1, 0x5b, 0xa0, 0, 2}), body[4:])
	if u, fault := decodeUpdate(string(body), dialect{}); fault != nil || !reflect.DeepEqual(u.attrs.path(), want) {
		t.Errorf("the path is %v, %v", u.attrs.path(), fault)
	}
}

// FuzzUpdate checks that what we read can be written, and read again as the same.
func FuzzUpdate(f *testing.F) {
	r, d := testRoute(2, 2), discoveryRoute(2)
	f.Add(reach(r, wireNLRI(r.NLRI, 0), wireNLRI(r.NLRI, 1)), false, true)
	f.Add(reach(r, []byte{0, 0, 0, 1}, wireNLRI(r.NLRI, 1)), true, true)
	f.Add(appendAnnouncement(nil, familyVPLS, item{nlri: d.encode()}, d.attributes(), dialect{})[headerLength:], false, false)
	f.Add(slices.Clip(plus(announcement(r), wireAttribute(0xc0, 17, []byte{2, 1, 1, 0, 0, 0}))), false, false)
	f.Fuzz(func(t *testing.T, body []byte, addPaths, fourOctetAS bool) {
		if len(body) < 4 || len(body) > maxMessageLen {
			return
		}
		u, fault := decodeUpdate(string(body), dialect{addPaths: addPaths, fourOctetAS: fourOctetAS})
		if fault != nil || u.malformed != nil || u.reach.family != familyVPLS {
			return
		}
		d := dialect{addPaths: addPaths, fourOctetAS: true}
		for _, i := range u.reach.list {
			again, fault := decodeUpdate(string(appendAnnouncement(nil, familyVPLS, i, u.attrs, d)[headerLength:]), d)
			if fault != nil || again.malformed != nil || *again.attrs != *u.attrs || again.reach.list[0] != i {
				t.Fatalf("%+v came back as %+v (%v, %v)", u.attrs, again.attrs, fault, again.malformed)
			}
			if route, err := decodeRoute(i.nlri, u.attrs); err == nil {
				if same, err := decodeRoute(route.encode(), route.attributes()); err != nil || same.NLRI != route.NLRI {
					t.Fatalf("%+v came back as %+v, %v", route, same, err)
				}
			}
		}
	})
}
