// Package layout computes the entries that stand for each wanted object. It does
// no I/O and keeps no state.
package layout

import (
	"encoding/binary"
	"math"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

// puntMeters is what each core port may punt, in frames a second and in a burst.
var puntMeters = [entry.NumPuntClasses]entry.Value{
	entry.PuntOther:        entry.Meter(5000, 1000),
	entry.PuntARPBroadcast: entry.Meter(1000, 500),
	entry.PuntARPUnicast:   entry.Meter(1000, 500),
	entry.PuntIGP:          entry.Meter(2000, 2000),
	// The burst takes 16,000 label mappings even from a peer that sends each in a segment of its own.
	entry.PuntLDP: entry.Meter(10_000, 20_000),
	entry.PuntBGP: entry.Meter(5000, 5000),
	entry.PuntBFD: entry.Meter(10_000, 1000),
}

// Target is what entries depend on, beside the wanted state.
type Target struct {
	// An entry that would name a port that Ports lacks is left out.
	Ports *Ports
	// NoPort is a port number on which no frame arrives.
	NoPort uint32
	// Trailer is the bytes after a frame's payload that count in its length.
	Trailer uint16
}

// Mark returns the entry that holds a ledger's mark, and matches no frame.
func (t Target) Mark(mark fib.Mark) []entry.Entry {
	key := entry.RouterMACKey{Port: t.NoPort}
	binary.BigEndian.PutUint32(key.MAC[markOffset:], uint32(mark))
	return []entry.Entry{{Key: key.Key(), Value: entry.NoActionArgs{}.Value()}}
}

// IsMark reports whether k is the key of a Mark.
func (t Target) IsMark(k entry.Key) bool {
	return k.Table == entry.RouterMAC && k.RouterMACKey().Port == t.NoPort
}

// A mark takes the last four bytes of a MAC.
const markOffset = 2

func markOf(k entry.Key) fib.Mark {
	mac := k.RouterMACKey().MAC
	return fib.Mark(binary.BigEndian.Uint32(mac[markOffset:]))
}

// Switch returns the entries that every switch has.
func (Target) Switch() []entry.Entry { return []entry.Entry{entry.SendDigests()} }

// CorePort returns the entries of a core port. Like the other methods, it
// returns none for a nil object.
func (t Target) CorePort(id fib.PortID, p *fib.CorePort) []entry.Entry {
	port, ok := t.Ports.Number(id)
	if p == nil || !ok {
		return nil
	}
	role := entry.NoActionArgs{}.Value()
	if p.NoMPLS {
		role = entry.WithoutMPLSArgs{}.Value()
	}
	entries := []entry.Entry{
		{Key: entry.CorePortKey{Port: port}.Key(), Value: role},
		{Key: entry.RouterMACKey{Port: port, MAC: p.MAC}.Key(), Value: entry.NoActionArgs{}.Value()},
	}
	for class, meter := range puntMeters {
		entries = append(entries, entry.Entry{Key: entry.PuntMeterKey{Port: port, Class: entry.PuntClass(class)}.Key(), Value: meter})
	}
	if p.MTU != 0 {
		limit := entry.LimitLengthArgs{MaxLength: uint16(min(p.MTU+int(t.Trailer), math.MaxUint16))}
		entries = append(entries, entry.Entry{Key: entry.CoreMTUKey{Port: port}.Key(), Value: limit.Value()})
	}
	return entries
}

// NextHop returns the entries of a next hop: one for ingress and one for egress.
func (t Target) NextHop(id fib.NextHopID, n *fib.NextHop) []entry.Entry {
	if n == nil {
		return nil
	}
	port, ok := t.Ports.Number(n.Port)
	if !ok {
		return nil
	}
	tunnel := entry.TunnelUnlabelledArgs{Port: port, Src: n.Src, Dst: n.Dst}.Value()
	if n.Transport != mpls.ImplicitNull {
		tunnel = entry.TunnelLabelledArgs{Port: port, Src: n.Src, Dst: n.Dst, Label: n.Transport}.Value()
	}
	return []entry.Entry{
		{Key: entry.NextHopKey{NextHop: id}.Key(), Value: entry.SetNextHopArgs{Port: port, Src: n.Src, Dst: n.Dst}.Value()},
		{Key: entry.TunnelKey{NextHop: id}.Key(), Value: tunnel},
	}
}

// LSP returns the entry of an incoming transport label.
func (Target) LSP(in mpls.Label, l *fib.LSP) []entry.Entry {
	var value entry.Value
	switch {
	case l == nil:
		return nil
	case l.NextHop == 0:
		value = entry.LSPTerminateArgs{}.Value()
	case l.Out == mpls.ImplicitNull:
		value = entry.LSPPopArgs{NextHop: l.NextHop}.Value()
	default:
		value = entry.LSPSwapArgs{NextHop: l.NextHop, Label: l.Out}.Value()
	}
	return []entry.Entry{{Key: entry.LSPKey{Label: in}.Key(), Value: value}}
}
