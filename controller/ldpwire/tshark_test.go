package ldpwire

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/internal/testutils/samples"
)

// fields holds one frame's values, under tshark's names less "ldp." or "ldp.msg.tlv.".
type fields map[string][]string

var fieldNames = strings.Fields(`hdr.ldpid.lsr hdr.ldpid.lsid msg.type msg.id
	hello.hold hello.targeted hello.requested hello.gtsm ipv4.taddr hello.cnf_seqno
	sess.ver sess.ka sess.advbit sess.ldetbit sess.pvlim sess.mxpdu sess.rxlsr sess.rxls
	ft_sess.flag_l ft_sess.reconn_to ft_sess.recovery_time
	status.ebit status.fbit status.data status.msg.id status.msg.type pwstatus.code
	addrl.addr mac generic.label lbl_req_msg_id fec.type fec.len fec.pfval
	fec.pw.controlword fec.pw.pwtype fec.pw.groupid fec.pw.pwid pwgrouping.value
	fec.vc.intparam.mtu fec.vc.intparam.desc fec.vc.intparam.vlanid fec.vc.intparam.flowlabel.t fec.vc.intparam.flowlabel.r
	fec.vc.intparam.vccv.cctype_cw fec.vc.intparam.vccv.cctype_mplsra fec.vc.intparam.vccv.cctype_ttl1
	fec.vc.intparam.vccv.cvtype_lspping fec.vc.intparam.vccv.cvtype_bfd1
	fec.gen.agi.value fec.gen.saii.value fec.gen.taii.value intparam.mtu`)

func fullName(field string) string {
	if strings.HasPrefix(field, "hdr.") || strings.HasPrefix(field, "msg.") {
		return "ldp." + field
	}
	return "ldp.msg.tlv." + field
}

// add takes names and values in turn, and passes over nil pointers.
func (f fields) add(pairs ...any) {
	for pair := range slices.Chunk(pairs, 2) {
		name, v := pair[0].(string), reflect.Indirect(reflect.ValueOf(pair[1]))
		switch {
		case !v.IsValid():
		case v.CanUint():
			f[name] = append(f[name], fmt.Sprint(v.Uint()))
		case v.Kind() == reflect.Bool:
			f[name] = append(f[name], fmt.Sprint(flag[uint8](v.Bool(), 1)))
		default:
			f[name] = append(f[name], fmt.Sprint(v))
		}
	}
}

func (f fields) addStatus(s *Status) {
	if s != nil {
		f.add("status.ebit", s.Fatal, "status.fbit", s.Forward, "status.data", s.Code, "status.msg.id", s.MessageID, "status.msg.type", s.MessageType)
	}
}

func (f fields) addFEC(fec []FECElement) {
	for _, e := range fec {
		if e.FECType() == FECTypedWildcard {
			continue // tshark 4.0 decodes none as short as those for prefixes and PWs
		}
		f.add("fec.type", e.FECType())
		switch e := e.(type) {
		case Prefix:
			f.add("fec.len", netip.Prefix(e).Bits(), "fec.pfval", netip.Prefix(e).Addr())
		case GeneralizedPWID:
			f.add("fec.pw.controlword", e.ControlWord, "fec.pw.pwtype", e.Type, "fec.gen.agi.value", net.HardwareAddr(e.AGI.Value),
				"fec.gen.saii.value", net.HardwareAddr(e.SAII.Value), "fec.gen.taii.value", net.HardwareAddr(e.TAII.Value))
		case PWID:
			f.add("fec.pw.controlword", e.ControlWord, "fec.pw.pwtype", e.Type, "fec.pw.groupid", e.GroupID, "fec.pw.pwid", e.ID)
			p := e.Parameters
			if p.MTU != 0 {
				f.add("fec.vc.intparam.mtu", p.MTU)
			}
			if p.Description != "" {
				f.add("fec.vc.intparam.desc", p.Description)
			}
			if p.RequestedVLAN != 0 {
				f.add("fec.vc.intparam.vlanid", p.RequestedVLAN)
			}
			if cc, cv := p.VCCV.CC, p.VCCV.CV; cc != 0 {
				const vccv = "fec.vc.intparam.vccv."
				f.add(vccv+"cctype_cw", cc&CCAssociatedChannel != 0, vccv+"cctype_mplsra", cc&CCRouterAlert != 0, vccv+"cctype_ttl1", cc&CCTTLExpiry != 0)
				f.add(vccv+"cvtype_lspping", cv&CVLSPPing != 0, vccv+"cvtype_bfd1", cv&CVBFDInIP != 0)
			}
			if p.FlowTransmit || p.FlowReceive {
				f.add("fec.vc.intparam.flowlabel.t", p.FlowTransmit, "fec.vc.intparam.flowlabel.r", p.FlowReceive)
			}
		}
	}
}

func (f fields) addBody(body Body) {
	switch m := body.(type) {
	case Hello:
		f.add("hello.hold", m.HoldTime, "hello.targeted", m.Targeted, "hello.requested", m.RequestTargeted,
			"hello.gtsm", m.GTSM, "ipv4.taddr", m.TransportAddress, "hello.cnf_seqno", m.Sequence)
	case Initialization:
		f.add("sess.ver", m.Version, "sess.ka", m.KeepAliveTime, "sess.advbit", m.DownstreamOnDemand, "sess.ldetbit", m.LoopDetection,
			"sess.pvlim", m.PathVectorLimit, "sess.mxpdu", m.MaxPDULength, "sess.rxlsr", m.Receiver.LSRID, "sess.rxls", m.Receiver.LabelSpace)
		if ft := m.FTSession; ft != nil {
			f.add("ft_sess.flag_l", ft.LearnFromNetwork, "ft_sess.reconn_to", ft.ReconnectTimeout, "ft_sess.recovery_time", ft.RecoveryTime)
		}
	case Notification:
		f.addStatus(&m.Status)
		f.addFEC(m.FEC)
		f.add("pwstatus.code", m.PWStatus)
	case Address:
		for _, a := range m.Addresses {
			f.add("addrl.addr", a)
		}
	case AddressWithdraw:
		f.addBody(Address{m.Addresses})
		f.addFEC(m.FEC)
		for _, mac := range m.MACs {
			f.add("mac", net.HardwareAddr(mac[:]))
		}
	case LabelMapping:
		f.addFEC(m.FEC)
		f.add("generic.label", m.Label, "pwstatus.code", m.PWStatus, "pwgrouping.value", m.PWGroupID, "lbl_req_msg_id", m.RequestID)
		if m.PWParameters.MTU != 0 {
			f.add("intparam.mtu", m.PWParameters.MTU)
		}
	case LabelRequest:
		f.addFEC(m.FEC)
	case LabelAbort:
		f.addFEC(m.FEC)
		f.add("lbl_req_msg_id", m.RequestID)
	case LabelRelease:
		f.addBody(LabelWithdraw(m))
	case LabelWithdraw:
		f.addFEC(m.FEC)
		f.addStatus(m.Status)
		f.add("generic.label", m.Label)
	}
}

func tool(t *testing.T, input []byte, name string, args ...string) []byte {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		t.Skipf("%s is not installed", name)
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", name, err, &stderr)
	}
	return out
}

// compareWithTshark decodes each LDP frame of a capture, and returns how many messages there were.
func compareWithTshark(t *testing.T, capture []byte) (messages int) {
	args := []string{"-r", "-", "-Y", "ldp", "-T", "json", "-e", "udp.payload", "-e", "tcp.payload", "-e", "_ws.malformed"}
	for _, name := range fieldNames {
		args = append(args, "-e", fullName(name))
	}
	var frames []struct {
		Source struct{ Layers fields } `json:"_source"`
	}
	if err := json.Unmarshal(tool(t, capture, "tshark", args...), &frames); err != nil {
		t.Fatal(err)
	}
	for i, frame := range frames {
		shown, want, got := frame.Source.Layers, fields{}, fields{}
		for _, name := range fieldNames {
			for _, v := range shown[fullName(name)] {
				if name == "fec.type" && v == fmt.Sprint(FECTypedWildcard) {
					continue
				}
				if n, err := strconv.ParseUint(v, 0, 32); err == nil && !strings.HasPrefix(name, "fec.gen") {
					want.add(name, n)
				} else if b, err := strconv.ParseBool(v); err == nil {
					want.add(name, b)
				} else {
					want.add(name, strings.ReplaceAll(v, ":", ""))
				}
			}
		}
		b, err := hex.DecodeString(strings.ReplaceAll(strings.Join(append(shown["udp.payload"], shown["tcp.payload"]...), ""), ":", ""))
		for err == nil && len(b) > 0 {
			var pdu PDU
			pdu, b, err = DecodePDU(b)
			got.add("hdr.ldpid.lsr", pdu.Sender.LSRID, "hdr.ldpid.lsid", pdu.Sender.LabelSpace)
			for _, m := range pdu.Messages {
				got.add("msg.type", m.Body.Type(), "msg.id", m.ID)
				got.addBody(m.Body)
				messages++
			}
		}
		noColons := cmp.Comparer(func(a, b string) bool { return strings.ReplaceAll(a, ":", "") == strings.ReplaceAll(b, ":", "") })
		if d := cmp.Diff(want, got, noColons); err != nil || d != "" || shown["_ws.malformed"] != nil {
			t.Errorf("LDP frame %d: %v %v (-tshark +ours):\n%s", i+1, err, shown["_ws.malformed"], d)
		}
	}
	return messages
}

func TestCapturesDecodeAsInTshark(t *testing.T) {
	dir := samples.Path(t, "captures")
	tool(t, nil, "tshark", "--version") // skips without it
	files, _ := filepath.Glob(filepath.Join(dir, "*.pcap*"))
	if len(files) == 0 {
		t.Fatalf("no captures under %s", dir)
	}
	// Some captures are of other protocols.
	var messages atomic.Int64
	t.Cleanup(func() {
		if messages.Load() == 0 {
			t.Error("no capture has an LDP message")
		}
	})
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			t.Parallel()
			capture, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			messages.Add(int64(compareWithTshark(t, capture)))
		})
	}
}

// The captures have few kinds of message, so tshark also reads what we write.
func TestTsharkReadsWhatWeWrite(t *testing.T) {
	pw := []FECElement{PWID{ControlWord: true, Type: PWTypeEthernetTagged, GroupID: 2, ID: 3}}
	bodies := []Body{
		Hello{15, false, false, true, sender.LSRID, new(uint32(7))},
		Initialization{Version: 1, KeepAliveTime: 180, Receiver: sender, FTSession: &FTSession{true, 120_000, 90_000}, TypedWildcard: true, UnrecognizedNotification: true},
		LabelMapping{FEC: []FECElement{PWID{true, PWTypeEthernetTagged, 2, 3, PWParameters{1500, 100, "blue", true, false, VCCV{CCAssociatedChannel | CCTTLExpiry, CVLSPPing | CVBFD}}}}, Label: 16, RequestID: new(uint32(4)), PWStatus: new(PWStandby)},
		LabelMapping{
			FEC:   []FECElement{GeneralizedPWID{true, PWTypeEthernet, AttachmentID{1, "vpls-id!"}, AttachmentID{1, "here"}, AttachmentID{1, "away"}}},
			Label: MaxLabel, PWParameters: PWParameters{MTU: 9000}, PWGroupID: new(uint32(5)), PWStatus: new(PWStatus(0)),
		},
		Notification{Status: Status{Code: StatusPWStatus}, PWStatus: new(PWACReceiveFault), FEC: pw},
		LabelWithdraw{FEC: pw, Label: new(Label(16)), Status: &Status{Code: StatusWrongCBit}},
		LabelRelease{FEC: pw, Label: new(Label(16))},
		LabelRequest{pw},
		LabelAbort{pw, 9},
		AddressWithdraw{FEC: pw, MACs: []MAC{{2, 0, 0, 0, 0, 0xa}, {2, 0, 0, 0, 0, 0xb}}},
		AddressWithdraw{FEC: pw, Flush: &MACFlush{Negative: true}},
		Notification{Status: Status{Code: StatusEndOfLIB}, FEC: []FECElement{TypedWildcard{Of: FECPrefix, Family: FamilyIPv4}}},
		Notification{Status: Status{Code: StatusEndOfLIB}, FEC: []FECElement{TypedWildcard{Of: FECPWID, PWType: PWTypeWildcard}}},
	}
	var dump []byte
	for _, body := range bodies {
		enc := Encoder{Sender: sender}
		// tshark reads past a short FEC, so something must follow it in the PDU.
		if err := errors.Join(enc.Add(Message{1, body}), enc.Add(Message{2, KeepAlive{}})); err != nil {
			t.Fatal(err)
		}
		dump = fmt.Appendf(dump, "0000 % x\n", enc.Take())
	}
	if n := compareWithTshark(t, tool(t, dump, "text2pcap", "-q", "-T", "646,646", "-", "-")); n != 2*len(bodies) {
		t.Errorf("tshark found %d messages of %d", n, 2*len(bodies))
	}
}
