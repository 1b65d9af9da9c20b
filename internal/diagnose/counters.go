package diagnose

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/p4vpls/p4vpls/internal/frametrace"
	"github.com/p4vpls/p4vpls/internal/peclient"
)

// loopMoves in a second are more than stations that really move would cause.
const loopMoves = 5

// A suspect says when a drop, which the switch counts for all services together, is taken for this one's.
type suspect uint8

const (
	unproven   suspect = iota
	idleAC             // an AC has received nothing, while its port discarded frames
	discarding         // the port of an AC discarded frames
	exceeding          // the policer of an AC dropped frames
	busy               // the service has received frames
)

// troubles are the drops that are neither part of normal forwarding nor what the configuration asks for.
var troubles = map[string]struct {
	suspect suspect
	advice  string
}{
	"no-ac":             {idleAC, "Match the VLAN and TPID that the customer sends. 'p4vpls trace --pcap' shows what becomes of a captured frame."},
	"storm":             {discarding, "Look for a loop or a scan at the customer, or raise the AC's storm-control."},
	"policed":           {exceeding, "Have the customer shape to the policer's rate, or raise its cir or bc."},
	"mac-limit":         {discarding, "Raise maximum-entries, or find what sends from so many addresses."},
	"bad-source":        {discarding, "Find the station that sends so, or correct the static MAC."},
	"mtu-exceeded":      {busy, "Lower the MTU of the customer's hosts, or raise the service's on every PE."},
	"core-mtu-exceeded": {busy, "Raise the MTU of the core links. Each tag of the customer's takes 4 bytes more."},
	"core-vlan":         {busy, "Keep the AC's VLANs apart from that of the core link on the same port."},
	"unknown-label":     {unproven, "A neighbour sends a label that this PE did not give: compare the static labels."},
	"wrong-peer":        {unproven, "Have the peer send its tunnel from the address that the PW names."},
	"fragment":          {unproven, "Raise the MTU on the way, or have the peer set DF on its tunnel."},
	"bad-checksum":      {unproven, "Look for errors on the core links."},
	"mpls-disabled":     {unproven, "Enable MPLS on the core link, or route the neighbour's LSPs elsewhere."},
	"no-next-hop":       {unproven, "See 'p4vpls show tunnels' and 'p4vpls show routes'."},
	"no-member":         {unproven, "Bring up a member of the aggregate."},
	"malformed":         {unproven, "Check that both ends of each static PW agree on the control word."},
	"bad-fcs":           {unproven, "Replace the cable or the optics."},
	"punt-rate":         {unproven, "Find what floods the PE with control traffic."},
	"receive-overrun":   {unproven, "Give the switch more processor time, or less traffic."},
	"send-failed":       {unproven, "Compare the MTUs of the ports with the frames that they should send."},
}

// checkCounters watches the counters, after the pings so that it sees none of those.
func (x *exam) checkCounters(ctx context.Context, window time.Duration) error {
	before, err := read(ctx, x.pe, x.service.Name)
	if err != nil {
		return err
	}
	began := time.Now()
	select {
	case <-time.After(window):
	case <-ctx.Done():
		return ctx.Err()
	}
	after, err := read(ctx, x.pe, x.service.Name)
	if err != nil {
		return err
	}
	checks, seconds := len(x.checks), time.Since(began).Seconds()
	if moves := rise(before.service.FDB.Counters.Moved, after.service.FDB.Counters.Moved); float64(moves) >= loopMoves*max(seconds, 1) {
		x.add(Check{
			Drops, "MAC moves", Fault, "loop", fmt.Sprintf("MACs moved between ports %d times in %.1f s, as they do in a loop", moves, seconds),
			"Find the second connection between two of the customer's sites; 'p4vpls show macs --watch' shows the ports. fdb/mac-mobility would block one.",
		})
	}
	was, evidence := map[string]uint64{}, gather(before, after)
	for _, d := range before.sw.Drops {
		was[d.Reason] = d.Packets
	}
	for _, d := range after.sw.Drops {
		trouble, isTrouble := troubles[d.Reason]
		if n := rise(was[d.Reason], d.Packets); isTrouble && n > 0 {
			c := Check{Drops, d.Reason, Fault, d.Reason, fmt.Sprintf("the PE dropped %d frames in %.1f s, because %s", n, seconds, frametrace.DropFor(d.Reason).Detail), trouble.advice}
			if c.Detail += "; " + cmp.Or(evidence[trouble.suspect], "they may be another service's"); evidence[trouble.suspect] == "" {
				c = c.as(Warning)
			}
			x.add(c)
		}
	}
	if len(x.checks) == checks {
		x.add(passed(Drops, "counters", "none that means trouble rose in %.1f s", seconds))
	}
	return nil
}

// rise is 0 for a counter that began again.
func rise(before, after uint64) uint64 { return after - min(before, after) }

// gather returns a phrase for each kind of suspicion that two readings bear out.
func gather(before, after *exam) map[suspect]string {
	received := map[peclient.AC]uint64{}
	var total [2]uint64
	for e := range before.endpoints() {
		if total[0] += e.Counters.InPackets; e.AC != nil {
			received[*e.AC] = e.Counters.InPackets
		}
	}
	evidence := map[suspect]string{}
	for e := range after.endpoints() {
		if total[1] += e.Counters.InPackets; e.AC == nil || !e.Up() {
			continue
		}
		if n := rise(before.policed[e.AC.String()], after.policed[e.AC.String()]); n > 0 {
			evidence[exceeding] = fmt.Sprintf("the policer of %s dropped %d", e.AC, n)
		}
		was, now := before.port(e.AC.Interface).Counters, after.port(e.AC.Interface).Counters
		switch {
		case was == nil || now == nil || rise(was.InDiscards, now.InDiscards) == 0:
		case rise(received[*e.AC], e.Counters.InPackets) == 0:
			evidence[idleAC] = fmt.Sprintf("%s discards frames while %s receives none", e.AC.Interface, e.AC)
		default:
			evidence[discarding] = fmt.Sprintf("%s discards frames while %s receives", e.AC.Interface, e.AC)
		}
	}
	if rise(total[0], total[1]) > 0 {
		evidence[busy] = "the service was receiving meanwhile"
	}
	return evidence
}
