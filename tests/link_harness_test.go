package tests

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/oc"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// moveCoreLink takes the address and LDP off a PE's core port, and puts them on a subinterface.
func moveCoreLink(pe *lab.PE, e *lab.CoreEnd, to oc.Subinterface) {
	pe.Config.Interface(e.Name).Delete("subinterfaces/subinterface[index=0]")
	pe.Config.LDP().Delete("interface-attributes/interfaces/interface[interface-id=" + e.Name + "]")
	to.Address(netip.PrefixFrom(e.Addr, 30))
	pe.Config.LDPInterface(to.String())
}

// aggregatedCore joins two PEs by a static aggregate of n cables, with a core link in a VLAN or, for 0, untagged.
func aggregatedCore(l *lab.Lab, a, b *lab.PE, name string, n int, vlan ether.VLANID) (cables []*vnet.Link) {
	cables = append(cables, l.Core(a, b))
	connect := l.Net.Connect
	if b.Target == lab.BMv2 {
		connect = l.Net.Patch // bmv2 stops reading all its ports while one is down
	}
	members := map[*lab.PE][]string{a: {cables[0].A.Name}, b: {cables[0].B.Name}}
	for i := 1; i < n; i++ {
		member := fmt.Sprint(name, "m", i)
		cable, err := connect(a.Node, member, b.Node, member)
		l.Check(err)
		a.AddPort(cable.A)
		b.AddPort(cable.B)
		cables, members[a], members[b] = append(cables, cable), append(members[a], member), append(members[b], member)
	}
	for pe, ports := range members {
		sub := pe.Config.Aggregate(name, ports...).Sub(uint32(vlan))
		if vlan != 0 {
			sub.Tags(vlan)
		}
		moveCoreLink(pe, pe.Cores[len(pe.Cores)-1], sub)
	}
	return cables
}

// awaitActive waits until an aggregate spreads its frames over n members.
func awaitActive(l *lab.Lab, pe *lab.PE, name string, n int) (a peclient.Aggregate) {
	l.Eventually(func() error {
		all := lab.Ask(pe, func(ctx context.Context) ([]peclient.Aggregate, error) { return pe.Client.Aggregates(ctx, name) })
		if len(all) == 1 {
			a = all[0]
			active := slices.DeleteFunc(slices.Clone(a.Members), func(m peclient.Member) bool { return !m.Active })
			if len(active) == n && a.Up() == (n > 0) {
				return nil
			}
		}
		return fmt.Errorf("%s: want %d active members in %+v", pe, n, all)
	})
	return a
}

// awaitShown waits until a command prints a line for each pattern.
func awaitShown(l *lab.Lab, pe *lab.PE, command string, patterns ...string) {
	l.Eventually(func() error { return lacks(operate(l, pe, command), patterns...) })
}

// spreadOver sends two frames of each of many flows, and returns how many flows crossed each
// cable to the given ends. It is an error if a frame is lost or doubled, or a flow takes two cables.
func spreadOver(l *lab.Lab, from *lab.Host, dst ether.MAC, ends []*vnet.End) (counts []int, err error) {
	const flows, patience = 48, 5 * time.Second
	taps := make([]*vnet.Tap, len(ends))
	for i, e := range ends {
		taps[i] = l.Tap(e)
		defer taps[i].Stop()
	}
	counts = make([]int, len(ends))
	for n := range flows {
		f := vnet.NewFrame(dst, nthStation(n))
		l.Check(from.Send(f, f))
		var by []int
		for deadline := time.Now().Add(patience); len(by) < 2 && time.Now().Before(deadline); time.Sleep(time.Millisecond) {
			by = nil
			for i, tap := range taps {
				by = append(by, slices.Repeat([]int{i}, len(tap.Frames(f.SamePayload)))...)
			}
		}
		if len(by) != 2 || by[0] != by[1] {
			return nil, fmt.Errorf("two frames of flow %d crossed the cables %v", n, by)
		}
		counts[by[0]]++
	}
	return counts, nil
}
