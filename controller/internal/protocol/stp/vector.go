package stp

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/internal/ether"
)

// BridgeID is 4 bits of priority, 12 of instance, and an address. Lower is better.
type BridgeID uint64

func newBridgeID(priority uint16, instance intent.InstanceID, address ether.MAC) BridgeID {
	var b [8]byte
	binary.BigEndian.PutUint16(b[:], priority|uint16(instance))
	copy(b[2:], address[:])
	return BridgeID(binary.BigEndian.Uint64(b[:]))
}

// Priority is a multiple of 4096.
func (id BridgeID) Priority() uint16 { return uint16(id>>48) & 0xf000 }

func (id BridgeID) instance() intent.InstanceID { return intent.InstanceID(id>>48) & 0x0fff }

// Address is the bridge's MAC.
func (id BridgeID) Address() ether.MAC {
	var b [8]byte
	binary.BigEndian.PutUint64(b[:], uint64(id))
	return ether.MAC(b[2:])
}

func (id BridgeID) String() string { return fmt.Sprintf("%d/%s", id.Priority(), id.Address()) }

// PortID is 4 bits of priority and 12 of port number. Lower is better.
type PortID uint16

func newPortID(priority uint8, number uint16) PortID { return PortID(uint16(priority)<<8 | number) }

// Priority is a multiple of 16.
func (id PortID) Priority() uint8 { return uint8(id>>8) & 0xf0 }

// Number tells a bridge's ports apart.
func (id PortID) Number() uint16 { return uint16(id) & 0x0fff }

// vector is a priority vector. Those of an MSTI begin at regionalRoot. A bridge
// without MSTP is a region of its own, and so its own regional root.
type vector struct {
	root         BridgeID
	externalCost uint32
	regionalRoot BridgeID
	internalCost uint32
	bridge       BridgeID
	port         PortID
}

// compare is negative if v is the better one.
func (v vector) compare(w vector) int {
	return cmp.Or(
		cmp.Compare(v.root, w.root), cmp.Compare(v.externalCost, w.externalCost),
		cmp.Compare(v.regionalRoot, w.regionalRoot), cmp.Compare(v.internalCost, w.internalCost),
		cmp.Compare(v.bridge, w.bridge), cmp.Compare(v.port, w.port))
}

func (v vector) sameSender(w vector) bool {
	return v.bridge.Address() == w.bridge.Address() && v.port.Number() == w.port.Number()
}

// sameExit reports whether two vectors of the CIST leave the region by the same way.
func (v vector) sameExit(w vector) bool {
	return v.root == w.root && v.externalCost == w.externalCost && v.regionalRoot == w.regionalRoot
}

// addCost saturates, so that a huge cost never passes for a small one.
func addCost(a, b uint32) uint32 { return a + min(b, ^a) }
