package dataplane

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/tables"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// What a trial programs. Frames come in on one VLAN, and leave on another that
// nothing takes in, so a loop carries each only twice.
const (
	trialVSI                  = 1
	trialACIn, trialACOut     = 1, 2
	trialVLANIn, trialVLANOut = 4093, 4094
	trialMTU, trialStormLimit = 500, 100
	trialNextHop, trialLSP    = 1, 1000
	trialPathGroup            = 2
	trialPW, trialPWLabel     = fib.MaxACs, 2000
)

var (
	trialPeer   = netip.MustParseAddr("192.0.2.1")
	trialRouter = ether.MAC{2, 0x70, 0x34, 0, 0, 1}
	trialTalker = ether.MAC{2, 0x70, 0x34, 0, 0, 2}
	trialSilent = ether.MAC{2, 0x70, 0x34, 0, 0, 3}
)

func trialMAC(mac ether.MAC) fib.MACChange {
	return fib.MACChange{Station: fib.Station{MACKey: fib.MACKey{VSI: trialVSI, MAC: mac}, Port: trialACIn}}
}

// nothing removes all that the others set.
func (t *trial) nothing() fib.Delta {
	d := fib.Delta{
		CoreLinks: map[fib.CoreLinkID]*fib.CoreLink{{Port: t.in}: nil}, NextHops: map[fib.NextHopID]*fib.NextHop{trialNextHop: nil},
		LSPs: map[mpls.Label]*fib.LSP{trialLSP: nil}, Attachments: map[fib.CircuitID]*fib.Attachment{trialACIn: nil},
		VSIs: map[fib.VSIID]*fib.VSI{trialVSI: nil}, MACs: []fib.MACChange{trialMAC(trialTalker), trialMAC(trialSilent)},
		OAM: &fib.OAMPunts{}, Aggregates: map[fib.PortID]*fib.Aggregate{fib.AggregatePort(0): nil},
		PathGroups: map[fib.NextHopID]*fib.PathGroup{trialPathGroup: nil}, TunnelPeers: map[netip.Addr]*fib.TunnelPeer{trialPeer: nil},
		Snooping: map[fib.VSIID]*fib.Snooping{trialVSI: nil}, Groups: map[fib.GroupKey]*fib.Group{{VSI: trialVSI}: nil},
	}
	for i := range d.MACs {
		d.MACs[i].Remove = true
	}
	return d
}

// core makes the receiving port a core port, with an LSP and a PW.
func (t *trial) core() fib.Delta {
	d := t.nothing()
	d.CoreLinks[fib.CoreLinkID{Port: t.in}] = &fib.CoreLink{MAC: trialRouter}
	d.NextHops[trialNextHop] = &fib.NextHop{Port: t.in, Src: trialRouter, Dst: trialSilent, Transport: trialLSP + 1}
	d.LSPs[trialLSP] = &fib.LSP{NextHop: trialNextHop, Out: trialLSP + 1}
	d.VSIs[trialVSI] = &fib.VSI{
		MTU: trialMTU, Labels: []fib.PWLabel{{Label: trialPWLabel, Circuit: trialPW}},
		Ports: []fib.BridgePort{{ID: trialACIn, Circuit: trialPW, PW: &fib.PWEgress{
			NextHop: trialNextHop, FloodPorts: []fib.PortID{t.in}, Label: trialPWLabel + 1,
		}}},
	}
	return d
}

// features adds to core an entry in each table of the features that the pipeline has.
func (t *trial) features() fib.Delta {
	d := t.core()
	d.OAM = &fib.OAMPunts{Echo: true, BFD: true}
	d.Attachments[trialACIn] = &fib.Attachment{Port: t.in, Policer: fib.Policer{BitsPerSecond: 8e6, BurstOctets: 1e5}}
	d.Aggregates[fib.AggregatePort(0)] = &fib.Aggregate{Members: []fib.PortID{t.out}, Active: []fib.PortID{t.out}, LACP: true}
	d.PathGroups[trialPathGroup] = &fib.PathGroup{Members: []fib.NextHopID{trialNextHop}}
	if !slices.Contains(t.Lacks(), fib.EqualCostPaths) {
		d.LSPs[trialLSP] = &fib.LSP{NextHop: trialPathGroup, Paths: [fib.MaxPaths]fib.LSPPath{{NextHop: trialNextHop, Out: trialLSP + 1}}}
	}
	d.TunnelPeers[trialPeer], d.VSIs[trialVSI].Labels[0].Peer = &fib.TunnelPeer{Local: trialPeer.Next()}, trialPeer
	d.VSIs[trialVSI].PuntBPDUs = true
	d.Snooping[trialVSI], d.Groups[fib.GroupKey{VSI: trialVSI}] = &fib.Snooping{}, &fib.Group{}
	return d
}

// access bridges an AC of the receiving port to one of the sending port.
func (t *trial) access(macs ...fib.MACChange) fib.Delta {
	ac := func(id fib.BridgePortID, port fib.PortID) fib.BridgePort {
		push := fib.TagOp{Action: fib.Push, Outer: ether.Tag{TPID: ether.TPID8100, VLAN: trialVLANOut}}
		return fib.BridgePort{ID: id, Circuit: fib.CircuitID(id), Learning: fib.LearnAll, AC: &fib.ACEgress{Port: port, Egress: push}}
	}
	d := t.nothing()
	d.Attachments[trialACIn] = &fib.Attachment{
		Port: t.in, Match: fib.VLANMatch{Outer: []fib.VLANRange{{Low: trialVLANIn, High: trialVLANIn}}},
		Ingress: fib.TagOp{Action: fib.Pop}, Storm: fib.StormControl{Broadcast: trialStormLimit},
	}
	d.VSIs[trialVSI] = &fib.VSI{MTU: trialMTU, Ports: []fib.BridgePort{ac(trialACIn, t.in), ac(trialACOut, t.out)}}
	d.MACs = append(d.MACs, macs...)
	return d
}

// write waits until the switch has answered all of a Delta.
func (t *trial) write(ctx context.Context, d fib.Delta) error {
	t.seq++
	d.Seq = t.seq
	t.Apply(d)
	return t.await(ctx, "the switch does not answer a write", func() bool {
		return t.seen.Result != nil && t.seen.Result.Seq == t.seq && t.Stats().MACBacklog == 0
	})
}

// verify writes, and notes each table in which the switch refuses an entry or reads back another.
func (t *trial) verify(ctx context.Context, d fib.Delta, macs int) error {
	if err := t.write(ctx, d); err != nil {
		return err
	}
	note := func(table entry.Table, err error) { t.faults[table] = cmp.Or(t.faults[table], err) }
	note(entry.SourceMAC, t.await(ctx, "the switch refused a MAC's entries", func() bool { return t.Stats().MACs == macs }))
	// These calls wait for a connection.
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	refusals, err := t.tables.Refusals(ctx)
	c := t.primary.Load()
	if err != nil || c == nil {
		return cmp.Or(err, ErrNotPrimary)
	}
	for table := range entry.NumTables {
		differences, err := t.auditTable(ctx, c, table)
		if differences > 0 {
			err = fmt.Errorf("%d entries of %s read back otherwise than they were written", differences, table)
		}
		note(table, cmp.Or(refusals[table], err))
	}
	return nil
}

func (t *trial) writeEntries(ctx context.Context) (string, error) {
	static, moved := trialMAC(trialSilent), t.core()
	static.Static, moved.NextHops[trialNextHop].Dst = true, trialTalker
	// The first Delta only waits until the Driver has the ports' numbers.
	err := cmp.Or(t.write(ctx, t.nothing()), t.verify(ctx, t.core(), 0), t.verify(ctx, moved, 0),
		t.verify(ctx, t.features(), 0), t.verify(ctx, t.access(trialMAC(trialTalker), static), 2))
	t.written = err == nil
	for table := range entry.FloodGroup {
		err = errors.Join(err, t.faults[table])
	}
	return "inserted, modified and read back", err
}

// outcomeOf reports what writeEntries found in tables that are not match-action tables.
func (t *trial) outcomeOf(kinds ...entry.Table) func(context.Context) (string, error) {
	return func(context.Context) (_ string, err error) {
		if !t.written {
			return "the writes did not end", errUntried
		}
		for _, table := range kinds {
			err = errors.Join(err, t.faults[table])
		}
		if tables.Blind(t.dialect, kinds[0]) {
			return "written; this server cannot read it back", err
		}
		return "written and read back", err
	}
}

func (t *trial) readAllCounters(ctx context.Context) (string, error) {
	refused := t.Stats().FailedWrites
	if err := t.write(ctx, fib.Delta{FreshCircuits: []fib.CircuitID{trialACIn, trialACOut}}); err != nil {
		return "", err
	}
	if t.Stats().FailedWrites > refused && errors.Join(slices.Collect(maps.Values(t.faults))...) == nil {
		return "", errors.New("the switch refused to reset a circuit's counters")
	}
	_, all := t.CircuitCounters(ctx, nil)
	_, one := t.CircuitCounters(ctx, []fib.CircuitID{trialACIn})
	_, drops := t.DropCounters(ctx)
	return "reset and read", cmp.Or(all, one, drops)
}

func (t *trial) remove(ctx context.Context) (string, error) {
	clear(t.faults)
	err := t.verify(ctx, t.nothing(), 0)
	delete(t.faults, entry.LearnDigest) // It stays, and has had its verdict.
	return "the pipeline stays, with no entries", errors.Join(append(slices.Collect(maps.Values(t.faults)), err)...)
}
