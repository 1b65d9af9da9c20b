package cli

import (
	"bytes"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

func TestTraceRefusesBadFlags(t *testing.T) {
	const made = "trace --in ac0 --src 02:00:00:00:00:01 --dst 02:00:00:00:00:02 "
	expectFailure(t, "trace --in ac0", exitUsage, "src hex pcap")
	expectFailure(t, "trace --in ac0 --hex 00 --vlan 3", exitUsage, "vlan")
	expectFailure(t, "trace --in ac0 --hex xy", exitUsage, "not a hex digit")
	expectFailure(t, made+"--size 10", exitFailure, "want 46 to")
	expectFailure(t, made+"--vlan 4095", exitFailure, "above 4094")
	expectFailure(t, made+"--src-ip 192.0.2.1 --dst-ip ff02::1", exitFailure, "one family")
}

func TestFramesFromCaptures(t *testing.T) {
	var classic, next, cooked bytes.Buffer
	w := pcapgo.NewWriter(&classic)
	must(t, w.WriteFileHeader(64, layers.LinkTypeEthernet))
	must(t, pcapgo.NewWriter(&cooked).WriteFileHeader(64, layers.LinkTypeLinuxSLL))
	ng, err := pcapgo.NewNgWriter(&next, layers.LinkTypeEthernet)
	must(t, err)
	for n := range byte(2) {
		info, frame := gopacket.CaptureInfo{CaptureLength: 64, Length: 100}, bytes.Repeat([]byte{n + 1}, 64)
		must(t, w.WritePacket(info, frame))
		must(t, ng.WritePacket(info, frame))
	}
	must(t, ng.Flush())
	for _, file := range [][]byte{classic.Bytes(), next.Bytes()} {
		if frame, length, err := capturedFrame(bytes.NewReader(file), 2); err != nil || length != 100 || len(frame) != 64 || frame[0] != 2 {
			t.Errorf("got %x of %d bytes, %v", frame, length, err)
		}
	}
	for want, file := range map[string][]byte{
		"the last is 2": next.Bytes(), "frame 2: unexpected EOF": classic.Bytes()[:classic.Len()-1], "not Ethernet": cooked.Bytes(), "neither pcap": nil,
	} {
		if _, _, err := capturedFrame(bytes.NewReader(file), 3); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
