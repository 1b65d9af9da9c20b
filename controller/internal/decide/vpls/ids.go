package vpls

import (
	"fmt"
	"net/netip"
	"strconv"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/decide/site"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/ledger"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

const (
	// idQuarantine outlasts any frame or digest inside the switch.
	idQuarantine = 2 * time.Second
	// labelQuarantine outlasts a peer that has not read our withdrawal: its
	// session times out after three minutes by default.
	labelQuarantine = 4 * time.Minute
	// idRetry is how often a service that lacks an id asks again.
	idRetry = time.Second
)

// ids are stored under the pools' names and the keys below, so neither may change.
type ids struct {
	vsis        ledger.Pool[fib.VSIID]
	acs, pws    ledger.Pool[fib.CircuitID]
	bridgePorts ledger.Pool[fib.BridgePortID]
	// labels and blocks hold offsets, which are good in every quarter of the label space.
	labels ledger.Pool[mpls.Label]
	blocks blocks
}

func newIDs(l *ledger.Ledger) ids {
	return ids{
		vsis:        ledger.NewPool[fib.VSIID](l, "VSIs", 1, fib.MaxVSIs, idQuarantine),
		acs:         ledger.NewPool[fib.CircuitID](l, "ACs", 0, fib.MaxACs-1, idQuarantine),
		pws:         ledger.NewPool[fib.CircuitID](l, "PWs", fib.MaxACs, fib.MaxACs+fib.MaxPWs-1, idQuarantine),
		bridgePorts: ledger.NewPool[fib.BridgePortID](l, "bridge ports", 1, fib.MaxBridgePorts, idQuarantine),
		labels:      ledger.NewPool(l, "PW labels", mpls.PWOffset, mpls.TransportOffset-1, labelQuarantine),
		blocks:      blocks{ledger.NewPool(l, "block labels", mpls.BlockOffset, mpls.QuarterSize-1, labelQuarantine)},
	}
}

// blocks gives BGP its labels.
type blocks struct {
	ledger.Pool[mpls.Label]
}

func (b blocks) Block(key string, p mpls.Payload, size int) (mpls.Label, error) {
	offset, err := b.TakeBlock(key, size)
	return p.Label(offset), err
}

func acKey(id intent.SubinterfaceID) string { return fmt.Sprintf("%s.%d", id.Interface, id.Index) }

func pointKey(service, point string) string { return strconv.Quote(service) + " point " + point }

func siteKey(service string, id bgp.VEID) string {
	return fmt.Sprintf("%q site %d", service, id)
}

func parseSiteKey(key string) (service string, id bgp.VEID, ok bool) {
	_, err := fmt.Sscanf(key, "%q site %d", &service, &id)
	return service, id, err == nil
}

const memberKeyFormat = "%q pe %s at %s"

func memberKey(service string, m site.Member) string {
	return fmt.Sprintf(memberKeyFormat, service, m.PE, m.Peer)
}

func parseMemberKey(key string) (service string, m site.Member, ok bool) {
	var pe, peer string
	_, err := fmt.Sscanf(key, memberKeyFormat, &service, &pe, &peer)
	m.PE, _ = netip.ParseAddr(pe)
	m.Peer, _ = netip.ParseAddr(peer)
	return service, m, err == nil && m.PE.Is4() && m.Peer.Is4()
}

// pwKey holds all that makes a PW a different one, so that a change to any of it
// brings a new label.
func pwKey(service string, pw *intent.PW) string {
	switch {
	case pw.Static != nil:
		return fmt.Sprintf("%q static %s %d", service, pw.Peer, pw.Static.In)
	case pw.FEC129 != nil:
		fec := ldpKey(pw).FEC
		return fmt.Sprintf("%q fec129 %s %x %d %d", service, pw.Peer, fec.AGI, fec.SAII.Value, fec.TAII.Value)
	default:
		return fmt.Sprintf("%q fec128 %s %d", service, pw.Peer, pw.ID)
	}
}
