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
	Stamp
	CorePort
	NextHop
	LSP
	Attachment
	VSI
)

// Owners works out whose each entry is, given only the entries. That is how a
// new process takes over from the last.
func (t Target) Owners(entries []entry.Entry) []Owner {
	byCircuit := map[uint64]Owner{}
	for _, e := range entries {
		if e.Value.Action() == entry.JoinVSI {
			byCircuit[e.Key.Field(0)] = Owner{VSI, uint32(Member(e.Value).VSI)}
		}
	}
	owners := make([]Owner, len(entries))
	for i, e := range entries {
		switch k := e.Key; k.Table {
		case entry.CorePort, entry.RouterMAC, entry.PuntMeter:
			if t.IsStamp(k) {
				owners[i] = Owner{Kind: Stamp}
			} else if id, ok := t.Ports.ID(uint32(k.Field(0))); ok {
				owners[i] = Owner{CorePort, uint32(id)}
			}
		case entry.NextHop, entry.Tunnel:
			owners[i] = Owner{NextHop, uint32(k.Field(0))}
		case entry.LSP:
			owners[i] = Owner{LSP, uint32(k.Field(0))}
		case entry.AC:
			owners[i] = Owner{Attachment, uint32(e.Value.Arg(0))}
		case entry.StormMeter:
			owners[i] = Owner{Attachment, uint32(k.Field(0) / entry.StormClasses)}
		case entry.Circuit:
			owners[i] = byCircuit[k.Field(0)]
		case entry.PW, entry.Egress:
			owners[i] = byCircuit[e.Value.Arg(0)]
		case entry.Unicast:
			owners[i] = Owner{VSI, uint32(k.Field(0))}
		case entry.FloodGroup:
			owners[i] = Owner{VSI, uint32(k.Field(0) / groupsPerVSI)}
		case entry.LearnDigest:
			owners[i] = Owner{Kind: Switch}
		}
	}
	return owners
}

// Membership is where a forwarding circuit sends its frames.
type Membership struct {
	VSI   fib.VSIID
	Port  fib.BridgePortID
	Epoch fib.Epoch
}

// Member reads the value of an entry of entry.Circuit.
func Member(v entry.Value) Membership {
	return Membership{fib.VSIID(v.Arg(0)), fib.BridgePortID(v.Arg(1)), fib.Epoch(v.Arg(2))}
}

// IsPW reports whether a value of entry.Egress sends frames on a PW.
func IsPW(v entry.Value) bool {
	a := v.Action()
	return a == entry.OutPWRaw || a == entry.OutPWTagged || a == entry.OutPWTagKept
}
