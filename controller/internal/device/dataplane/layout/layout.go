// Package layout computes the entries that stand for each wanted object. It does
// no I/O and keeps no state.
package layout

import (
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Each core port may punt this much. The burst takes 16,000 label mappings even
// from a peer that sends each in a segment of its own.
const (
	puntRate  = 10_000 // frames a second
	puntBurst = 20_000
)

// Target is what entries depend on, beside the wanted state.
type Target struct {
	// An entry that would name a port that Ports lacks is left out.
	Ports *Ports
	// NoPort is a port number on which no frame arrives.
	NoPort uint32
	// Trailer is the bytes after a frame's payload that count in its length.
	Trailer uint16
}

func (t Target) port(id fib.PortID) (uint64, bool) {
	port, ok := t.Ports.Number(id)
	return uint64(port), ok
}

// Stamp returns the entry that records a switch's owner, and matches no frame.
func (t Target) Stamp(owner fib.Owner) []entry.Entry {
	return []entry.Entry{{Key: entry.RouterMAC.Key(uint64(t.NoPort), uint64(owner)), Value: entry.NoAction.With()}}
}

// IsStamp reports whether k is the key of a Stamp.
func (t Target) IsStamp(k entry.Key) bool {
	return k.Table == entry.RouterMAC && k.Field(0) == uint64(t.NoPort)
}

// Switch returns the entries that every switch has.
func (Target) Switch() []entry.Entry {
	return []entry.Entry{{Key: entry.LearnDigest.Key(), Value: entry.SendDigests.With()}}
}

// CorePort returns the entries of a core port. Like the other methods, it
// returns none for a nil object.
func (t Target) CorePort(id fib.PortID, p *fib.CorePort) []entry.Entry {
	port, ok := t.port(id)
	if p == nil || !ok {
		return nil
	}
	return []entry.Entry{
		{Key: entry.CorePort.Key(port), Value: entry.NoAction.With()},
		{Key: entry.RouterMAC.Key(port, entry.MACToUint(p.MAC)), Value: entry.NoAction.With()},
		{Key: entry.PuntMeter.Key(port), Value: entry.Meter(puntRate, puntBurst)},
	}
}

// NextHop returns the entries of a next hop: one for ingress and one for egress.
func (t Target) NextHop(id fib.NextHopID, n *fib.NextHop) []entry.Entry {
	if n == nil {
		return nil
	}
	port, ok := t.port(n.Port)
	if !ok {
		return nil
	}
	tunnel := entry.TunnelLabelled
	if n.Transport == mpls.ImplicitNull {
		tunnel = entry.TunnelUnlabelled
	}
	src, dst := entry.MACToUint(n.Src), entry.MACToUint(n.Dst)
	return []entry.Entry{
		{Key: entry.NextHop.Key(uint64(id)), Value: entry.SetNextHop.With(port, src, dst)},
		{Key: entry.Tunnel.Key(uint64(id)), Value: tunnel.With(port, src, dst, uint64(n.Transport))},
	}
}

// LSP returns the entry of an incoming transport label.
func (Target) LSP(in mpls.Label, l *fib.LSP) []entry.Entry {
	if l == nil {
		return nil
	}
	action := entry.LSPSwap
	switch {
	case l.NextHop == 0:
		action = entry.LSPTerminate
	case l.Out == mpls.ImplicitNull:
		action = entry.LSPPop
	}
	return []entry.Entry{{Key: entry.LSP.Key(uint64(in)), Value: action.With(uint64(l.NextHop), uint64(l.Out))}}
}
