package layout

import (
	"encoding/binary"
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// Owner is the wanted object that an entry stands for. The zero value is none.
type Owner struct {
	Kind Kind
	ID   uint64
}

// Kind is a kind of wanted object.
type Kind uint8

// The kinds. The Switch owns what does not depend on the configuration.
const (
	Switch Kind = iota + 1
	Mark
	OAM
	Port
	CoreLink
	NextHop
	PathGroup
	TunnelPeer
	LSP
	Attachment
	VSI
	Snooping
	Replication
	Group
)

// Signalled reports whether the objects of a kind are known only once signalling has run.
func (k Kind) Signalled() bool { return k == NextHop || k == PathGroup || k == TunnelPeer || k == LSP }

func coreLinkOwner(id fib.CoreLinkID) Owner {
	return Owner{CoreLink, uint64(id.Port)<<16 | uint64(id.VLAN)}
}

// coreLinkOf is the inverse of coreLinkOwner.
func coreLinkOf(o Owner) fib.CoreLinkID {
	return fib.CoreLinkID{Port: fib.PortID(o.ID >> 16), VLAN: ether.VLANID(o.ID) & wholeVLAN}
}

func tunnelPeerOwner(addr netip.Addr) Owner {
	return Owner{TunnelPeer, uint64(binary.BigEndian.Uint32(addr.AsSlice()))}
}

const groupVSIShift = 48

func groupOwner(k fib.GroupKey) Owner {
	id := uint64(k.VSI)<<groupVSIShift | uint64(k.VLAN)<<33 | uint64(k.Low)<<1
	if k.IPv6 {
		id++
	}
	return Owner{Group, id}
}

// Owners works out whose each entry is, given only the entries. That is how a
// new process takes over from the last. An entry that only a Whole Delta can claim may get no owner.
func (t Target) Owners(entries []entry.Entry) []Owner {
	byCircuit := map[fib.CircuitID]Owner{}
	for _, e := range entries {
		if e.Value.Action() == entry.JoinVSI {
			byCircuit[e.Key.CircuitKey().Circuit] = Owner{VSI, uint64(e.Value.VSI())}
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
		return t.linkOwner(k.CorePortKey())
	case entry.RouterMAC:
		if t.IsMark(k) {
			return Owner{Kind: Mark}
		}
		return t.linkOwner(entry.CorePortKey{Port: k.RouterMACKey().Port, VLAN: k.RouterMACKey().VLAN})
	case entry.CoreMTU:
		return t.linkOwner(entry.CorePortKey(k.CoreMTUKey()))
	case entry.PuntMeter:
		if id, ok := t.Ports.ID(k.PuntMeterKey().Port); ok {
			return Owner{Port, uint64(id)}
		}
	case entry.Path:
		return Owner{PathGroup, uint64(k.PathKey().NextHop)}
	case entry.EgressPath:
		return Owner{PathGroup, uint64(k.EgressPathKey().NextHop)}
	case entry.TunnelEnd:
		return tunnelPeerOwner(k.TunnelEndKey().PeerIP)
	case entry.LSPPath:
		return Owner{LSP, uint64(k.LSPPathKey().Label)}
	case entry.NextHop:
		return Owner{NextHop, uint64(k.NextHopKey().NextHop)}
	case entry.Tunnel:
		return Owner{NextHop, uint64(k.TunnelKey().NextHop)}
	case entry.LSP:
		return Owner{LSP, uint64(k.LSPKey().Label)}
	case entry.AC:
		return Owner{Attachment, uint64(e.Value.Circuit())}
	case entry.CircuitMeter:
		return Owner{Attachment, uint64(k.CircuitMeterKey().Circuit)}
	case entry.Circuit:
		return byCircuit[k.CircuitKey().Circuit]
	case entry.PW, entry.Egress:
		return byCircuit[e.Value.Circuit()]
	case entry.Unicast:
		return Owner{VSI, uint64(k.UnicastKey().VSI)}
	case entry.FloodGroup:
		if group := k.FloodGroupKey().Group; !IsSnoopingGroup(group) {
			return Owner{VSI, uint64(group / groupsPerVSI)}
		}
	case entry.LearnDigest:
		return Owner{Kind: Switch}
	}
	return Owner{}
}

func (t Target) linkOwner(k entry.CorePortKey) Owner {
	if id, ok := t.Ports.ID(k.Port); ok {
		return coreLinkOwner(fib.CoreLinkID{Port: id, VLAN: k.VLAN})
	}
	return Owner{}
}

// IsPW reports whether a value of entry.Egress sends frames on a PW.
func IsPW(v entry.Value) bool {
	a := v.Action()
	return a == entry.OutPWRaw || a == entry.OutPWTagged || a == entry.OutPWTagKept
}
