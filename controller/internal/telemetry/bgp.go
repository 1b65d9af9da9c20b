package telemetry

import (
	"context"
	"encoding/hex"
	"slices"

	"github.com/p4vpls/p4vpls/controller/internal/intent"
	"github.com/p4vpls/p4vpls/controller/internal/protocol/bgp"
	"github.com/p4vpls/p4vpls/controller/internal/status"
	"github.com/p4vpls/p4vpls/gnmi"
)

const bgpRoutes = "bgp-routes"

var controlFlagNames = []struct {
	flag bgp.ControlFlags
	name string
}{
	{bgp.FlagDown, "D"}, {bgp.FlagForwarder, "F"}, {bgp.FlagFlowTransmit, "T"}, {bgp.FlagFlowReceive, "R"},
	{bgp.FlagControlWord, "C"}, {bgp.FlagSequenced, "S"},
}

func (t *Telemetry) readBGPRoutes(ctx context.Context, want gnmi.Path, root *gnmi.Editor) error {
	if t.router().BGP == nil {
		return nil
	}
	var wanted func(bgp.RD) bool
	if key := want.Key("route", "route-distinguisher"); key.IsSet() {
		wanted = func(rd bgp.RD) bool { return rd.String() == key.String() }
	}
	listing, err := t.source.BGPRoutes(ctx, wanted)
	if err != nil {
		return err
	}
	root.Set(bgpRoutes+"/state/omitted", number(listing.Omitted))
	for _, r := range listing.Routes {
		if err := ctx.Err(); err != nil {
			return err
		}
		writeBGPRoute(root.Entry(bgpRoutes+"/routes/route", name(r.RD.String()), number(r.ID)).Child("state"), r)
	}
	return nil
}

func writeBGPRoute(e *gnmi.Editor, r bgp.Listed) {
	var targets, services, flags []gnmi.Value
	for _, rt := range r.Targets {
		if v := name(rt.String()); !slices.Contains(targets, v) {
			targets = append(targets, v)
		}
	}
	for _, s := range r.Services {
		services = append(services, name(s))
	}
	e.Set("neighbor", address(r.Neighbor))
	e.Set("next-hop", address(r.NextHop))
	e.Set("route-targets", targets...)
	e.Set("local-pref", nonZero(r.Preference))
	e.Set("stale", boolean(r.Stale))
	e.Set("services", services...)
	e.Set("unused-reason", text(r.Reason))
	switch {
	case r.Unknown != nil:
		e.Set("kind", name("UNKNOWN"))
		e.Set("nlri", text(hex.EncodeToString(r.Unknown)))
	case r.AutoDiscovery():
		e.Set("kind", name("AUTO_DISCOVERY"))
		e.Set("pe-address", address(r.PE))
		e.Set("vpls-id", when(r.VPLSID != bgp.VPLSID{}, name(r.VPLSID.String())))
	default:
		for _, f := range controlFlagNames {
			if r.Layer2.Flags.Has(f.flag) {
				flags = append(flags, name(f.name))
			}
		}
		e.Set("kind", name("LABEL_BLOCK"))
		e.Set("site-id", number(r.VEID))
		e.Set("offset", number(r.Offset))
		e.Set("size", number(r.Size))
		e.Set("base", number(r.Base))
		e.Set("encapsulation", nonZero(r.Layer2.Encapsulation))
		e.Set("mtu", nonZero(r.Layer2.MTU))
		e.Set("control-flags", flags...)
	}
}

// writeBGPSettings shows the values in force, which may be those of a peer group.
func writeBGPSettings(e *gnmi.Editor, n intent.BGPNeighbor) {
	e.Set("state/peer-as", number(n.AS))
	e.Set("state/route-target-constraint", boolean(!n.Unconstrained))
	e.Set("timers/state/hold-time", seconds(n.Hold))
	e.Set("timers/state/keepalive-interval", seconds(n.KeepAlive))
	e.Set("timers/state/connect-retry", seconds(n.ConnectRetry))
	e.Set("transport/state/passive-mode", boolean(n.Passive))
	e.Set("ebgp-multihop/state/enabled", boolean(n.MultihopTTL > 0))
	e.Set("route-reflector/state/route-reflector-client", boolean(n.ReflectorClient))
	e.Set("enable-bfd/state/enabled", when(n.BFD != nil, boolean(true)))
}

func writeDiscovery(e *gnmi.Editor, d *status.Discovery) {
	var peers []gnmi.Value
	for _, peer := range d.Peers {
		peers = append(peers, address(peer))
	}
	e.Set("state/peers", peers...)
	e.Set("state/peers-refused", number(d.Refused))
}
