package layout

import (
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// Owner is the wanted object that an entry stands for. The zero value is none.
type Owner struct {
	Kind Kind
	ID   uint32
}

// Kind is a kind of wanted object.
type Kind uint8

// The kinds. The Switch owns what does not depend on the configuration.
const (
	Switch Kind = iota + 1
	Mark
	CorePort
	NextHop
	LSP
	Attachment
	VSI
)

// Owners works out whose each entry is, given only the entries. That is how a
// new process takes over from the last.
func (t Target) Owners(entries []entry.Entry) []Owner {
	byCircuit := map[fib.CircuitID]Owner{}
	for _, e := range entries {
		if e.Value.Action() == entry.JoinVSI {
			byCircuit[e.Key.CircuitKey().Circuit] = Owner{VSI, uint32(e.Value.VSI())}
		}
	}
	owners := make([]Owner, len(entries))
	for i, e := range entries {
		owners[i] = t.owner(e, byCircuit)
	}
	return owners
}

func (t Target) owner(e entry.Entry, byCircuit map[fib.CircuitID]Owner) Owner {
	switch k := e.Key; k.Table {
	case entry.CorePort:
		return t.portOwner(k.CorePortKey().Port)
	case entry.RouterMAC:
		if t.IsMark(k) {
			return Owner{Kind: Mark}
		}
		return t.portOwner(k.RouterMACKey().Port)
	case entry.CoreMTU:
		return t.portOwner(k.CoreMTUKey().Port)
	case entry.PuntMeter:
		return t.portOwner(k.PuntMeterKey().Port)
	case entry.NextHop:
		return Owner{NextHop, uint32(k.NextHopKey().NextHop)}
	case entry.Tunnel:
		return Owner{NextHop, uint32(k.TunnelKey().NextHop)}
	case entry.LSP:
		return Owner{LSP, uint32(k.LSPKey().Label)}
	case entry.AC:
		return Owner{Attachment, uint32(e.Value.Circuit())}
	case entry.StormMeter:
		return Owner{Attachment, uint32(k.StormMeterKey().AC)}
	case entry.Circuit:
		return byCircuit[k.CircuitKey().Circuit]
	case entry.PW, entry.Egress:
		return byCircuit[e.Value.Circuit()]
	case entry.Unicast:
		return Owner{VSI, uint32(k.UnicastKey().VSI)}
	case entry.FloodGroup:
		return Owner{VSI, uint32(k.FloodGroupKey().Group / groupsPerVSI)}
	case entry.LearnDigest:
		return Owner{Kind: Switch}
	}
	return Owner{}
}

func (t Target) portOwner(number uint32) Owner {
	if id, ok := t.Ports.ID(number); ok {
		return Owner{CorePort, uint32(id)}
	}
	return Owner{}
}

// IsPW reports whether a value of entry.Egress sends frames on a PW.
func IsPW(v entry.Value) bool {
	a := v.Action()
	return a == entry.OutPWRaw || a == entry.OutPWTagged || a == entry.OutPWTagKept
}
