package intent

import (
	"fmt"
	"math"
	"net/netip"

	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/controller/ldpwire"
	"github.com/p4vpls/p4vpls/internal/ether"
	"github.com/p4vpls/p4vpls/internal/mpls"
)

const pwID = "config/virtual-circuit-identifier"

// fec is how a peer tells our PWs apart.
type fec struct {
	peer   netip.Addr
	id     uint32
	static mpls.Label
	fec129 string // It is rare, and as a struct would be most of the key.
}

func (pw *PW) fec() fec {
	switch {
	case pw.Static != nil:
		return fec{peer: pw.Peer, static: pw.Static.Out}
	case pw.FEC129 != nil:
		return fec{peer: pw.Peer, fec129: fmt.Sprint(*pw.FEC129)}
	}
	return fec{peer: pw.Peer, id: pw.ID}
}

func (k *check) readPW(c *cursor, u user, controlWord bool) *PW {
	faults := len(c.report.faults)
	config := c.in("config")
	pw := &PW{
		Peer:          k.remote(config, "remote-system"),
		Tagged:        k.tagged,
		RequestedVLAN: ether.VLANID(config.number("requested-vlan")),
		ControlWord:   controlWord,
		FlowLabel:     readFlowLabel(config),
		GroupID:       uint32(config.number("group-id")),
		Description:   config.text("description"),
		BFD:           k.readPWBFD(c),
	}
	if config.has("pw-type") {
		pw.Tagged = config.text("pw-type") == "ETHERNET_TAGGED"
	}
	if config.has("control-word") {
		pw.ControlWord = config.flag("control-word")
	}

	identifier := pwID
	switch {
	case c.has("static"):
		identifier = "static/config/remote-label"
		c.refuse("is for a signalled PW, and this one is static", pwID, "fec129", "config/group-id", "config/description")
		pw.Static = k.readStaticPW(c.in("static/config"), pw, u)
	case c.has("fec129"):
		identifier = "fec129/config/agi"
		c.refuse("belongs to FEC 128, and this PW has fec129", pwID)
		pw.FEC129 = readFEC129(c.in("fec129/config"))
	case c.has(pwID):
		pw.ID = uint32(c.within(pwID, 1, math.MaxUint32))
	default:
		c.fail(pwID, "is required, unless the PW has fec129 or static")
	}
	// What is left of a faulty FEC could collide by accident.
	if len(c.report.faults) == faults {
		if other, taken := k.fecs.claim(pw.fec(), u); taken {
			c.fail(identifier, "%s to %v is already in %v", c.text(identifier), pw.Peer, other)
		}
	}

	if !pw.Tagged {
		config.refuse("is for a PW in tagged mode", "requested-vlan")
	}
	if len(pw.Description) > ldpwire.MaxDescriptionLength {
		config.fail("description", "has %d bytes, and LDP carries %d", len(pw.Description), ldpwire.MaxDescriptionLength)
	}
	if pw.Static == nil && !k.router.LDP.LSRID.IsValid() && !k.ldpFaulty {
		c.fail("", "needs LDP: set mpls/signaling-protocols/ldp/global/config/lsr-id in the default instance")
	}
	c.take(&k.used.pws, 1, fib.MaxPWs, "PWs")
	if k.peers.get(pw.Peer) == 0 {
		c.take(&k.used.peers, 1, fib.MaxNextHops, "PW peers")
	}
	k.peers.set(pw.Peer, k.peers.get(pw.Peer)+1)
	return pw
}

func (k *check) releasePW(pw *PW) {
	k.used.pws--
	if pw.BFD != nil {
		k.used.pwSessions--
	}
	k.fecs.remove(pw.fec())
	if pw.Static != nil {
		k.labels.remove(pw.Static.In)
	}
	if k.peers.set(pw.Peer, k.peers.get(pw.Peer)-1); k.peers.get(pw.Peer) == 0 {
		k.used.peers--
	}
}

func readFlowLabel(c *cursor) FlowLabel {
	mode := c.text("flow-label")
	return FlowLabel{Transmit: mode == "TRANSMIT" || mode == "BOTH", Receive: mode == "RECEIVE" || mode == "BOTH"}
}

func readFEC129(c *cursor) *FEC129 {
	f := &FEC129{}
	if c.require("agi") {
		var err error
		if f.AGI, err = parseAGI(c.text("agi")); err != nil {
			c.fail("agi", "%v", err)
		}
	}
	if c.has("saii") || c.has("taii") {
		f.SAII, f.TAII = readQuad(c, "saii"), readQuad(c, "taii")
	}
	return f
}

// readQuad returns a required 32-bit identifier that is written as an address.
func readQuad(c *cursor, path string) netip.Addr {
	quad, err := netip.ParseAddr(c.text(path))
	if c.require(path) && err != nil {
		c.fail(path, "%q is not a dotted quad", c.text(path))
	}
	return quad
}

func (k *check) readStaticPW(c *cursor, pw *PW, u user) *StaticPW {
	kind := "a PW without the control word"
	if pw.ControlWord {
		kind = "a PW with the control word"
	}
	if pw.FlowLabel.Receive {
		kind += " that receives flow labels"
	}
	payload := mpls.Payload{ControlWord: pw.ControlWord, FlowLabel: pw.FlowLabel.Receive}
	c.require("remote-label")
	return &StaticPW{In: k.claimLabel(c, "local-label", payload, kind, u), Out: mpls.Label(c.number("remote-label"))}
}

// claimLabel returns a required incoming label that the operator chose.
func (k *check) claimLabel(c *cursor, path string, payload mpls.Payload, kind string, u user) mpls.Label {
	label := mpls.Label(c.number(path))
	switch low, high := payload.StaticRange(); {
	case !c.require(path):
	case label < low || label > high:
		c.fail(path, "is %s, but the static labels of %s are %d to %d", c.text(path), kind, low, high)
	default:
		if other, taken := k.labels.claim(label, u); taken {
			c.fail(path, "label %d is already in %v", label, other)
		}
	}
	return label
}
