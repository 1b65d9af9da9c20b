package frrtest

import (
	"encoding/json"
	"strconv"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Binding is what ldpd has signalled and heard for a PW. A label is 0 while it is unassigned.
type Binding struct {
	Local, Remote     mpls.Label
	RemoteControlWord bool
	RemoteMTU         uint16
}

// Bindings returns ldpd's bindings by PW id.
func (d *Daemon) Bindings() (map[uint32]Binding, error) {
	var shown map[string]struct {
		VCID                    uint32
		LocalLabel, RemoteLabel json.RawMessage // a number, or "unassigned"
		RemoteControlWord       int
		RemoteIfMTU             uint16
	}
	err := d.Show("l2vpn atom binding", &shown)
	label := func(text json.RawMessage) mpls.Label {
		n, _ := strconv.ParseUint(string(text), 10, 20)
		return mpls.Label(n)
	}
	bindings := map[uint32]Binding{}
	for _, b := range shown {
		bindings[b.VCID] = Binding{label(b.LocalLabel), label(b.RemoteLabel), b.RemoteControlWord == 1, b.RemoteIfMTU}
	}
	return bindings, err
}

// PWsUp says, by PW id, whether ldpd shows the PW as up.
func (d *Daemon) PWsUp() (map[uint32]bool, error) {
	var shown map[string]struct {
		VCID   uint32
		Status string
	}
	err := d.Show("l2vpn atom vc", &shown)
	up := map[uint32]bool{}
	for _, vc := range shown {
		up[vc.VCID] = vc.Status == "up"
	}
	return up, err
}
