// Package igmp reads and writes IGMP (RFC 2236, RFC 3376). The caller sees to checksums.
package igmp

import (
	"encoding/binary"
	"errors"
	"math/bits"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/membership"
)

const (
	headerLength  = 8
	v3QueryLength = 12
	tenth         = time.Second / 10
	v1MaxResponse = 10 * time.Second
)

var (
	allSystems   = netip.AddrFrom4([4]byte{224, 0, 0, 1})
	allRouters   = netip.AddrFrom4([4]byte{224, 0, 0, 2})
	allV3Routers = netip.AddrFrom4([4]byte{224, 0, 0, 22})

	errShort = errors.New("the IGMP message is cut short")
)

// Decode reads a message.
func Decode(b []byte) (m membership.Message, err error) {
	if len(b) < headerLength {
		return m, errShort
	}
	group := membership.Address(b[4:8])
	older := func(version membership.Version, kind membership.RecordType) *membership.Report {
		return &membership.Report{Version: version, Records: []membership.Record{{Type: kind, Group: group}}}
	}
	switch layers.IGMPType(b[0]) {
	case layers.IGMPMembershipQuery:
		m.Query, err = decodeQuery(b, group)
	case layers.IGMPMembershipReportV1:
		m.Report = older(membership.V1, membership.IsExclude)
	case layers.IGMPMembershipReportV2:
		m.Report = older(membership.V2, membership.IsExclude)
	case layers.IGMPLeaveGroup:
		m.Report = older(membership.V2, membership.ToInclude)
	case layers.IGMPMembershipReportV3:
		m.Report, err = decodeReport(b)
	}
	return m, err
}

// decodeQuery tells the versions apart as RFC 3376, 7.1 does. It reads the times
// itself, since gopacket takes a code's exponent for its mantissa.
func decodeQuery(b []byte, group netip.Addr) (*membership.Query, error) {
	switch {
	case len(b) == headerLength && b[1] == 0:
		return &membership.Query{Version: membership.V1, MaxResponse: v1MaxResponse}, nil
	case len(b) == headerLength:
		return &membership.Query{Version: membership.V2, Group: group, MaxResponse: time.Duration(b[1]) * tenth}, nil
	}
	var q layers.IGMP
	// gopacket does not say when it stops early.
	if q.DecodeFromBytes(b, gopacket.NilDecodeFeedback) != nil || len(b) < v3QueryLength || len(q.SourceAddresses) != int(q.NumberOfSources) {
		return nil, errShort
	}
	return &membership.Query{
		Version: membership.V3, Group: group, Sources: membership.Addresses(q.SourceAddresses), MaxResponse: decodeTime(b[1], tenth),
		Suppress: q.SupressRouterProcessing, Robustness: int(q.RobustnessValue), Interval: decodeTime(b[9], time.Second),
	}, nil
}

func decodeReport(b []byte) (*membership.Report, error) {
	var r layers.IGMP
	if r.DecodeFromBytes(b, gopacket.NilDecodeFeedback) != nil || len(r.GroupRecords) != int(r.NumberOfGroupRecords) {
		return nil, errShort
	}
	report := &membership.Report{Version: membership.V3, Records: make([]membership.Record, len(r.GroupRecords))}
	for i, g := range r.GroupRecords {
		report.Records[i] = membership.Record{
			Type: membership.RecordType(g.Type), Group: membership.Address(g.MulticastAddress), Sources: membership.Addresses(g.SourceAddresses),
		}
	}
	return report, nil
}

// decodeTime reads the floating-point code of RFC 3376, 4.1.1.
func decodeTime(code byte, unit time.Duration) time.Duration {
	if code < 0x80 {
		return time.Duration(code) * unit
	}
	return time.Duration(code&0xf|0x10) << (code>>4&7 + 3) * unit
}

// encodeTime rounds down. The time must be under 32,768 units.
func encodeTime(t, unit time.Duration) byte {
	n := uint(t / unit)
	if n < 0x80 {
		return byte(n)
	}
	exponent := bits.Len(n) - 8
	return 0x80 | byte(exponent)<<4 | byte(n>>(exponent+3))&0xf
}

// EncodeQuery returns a V2 or V3 query without its sources, and where it goes.
func EncodeQuery(q membership.Query) (b []byte, to netip.Addr) {
	b, to = make([]byte, headerLength), allSystems
	b[0], b[1] = byte(layers.IGMPMembershipQuery), byte(q.MaxResponse/tenth)
	if q.Group.IsValid() {
		to = q.Group
		copy(b[4:], q.Group.AsSlice())
	}
	if q.Version == membership.V3 {
		b[1] = encodeTime(q.MaxResponse, tenth)
		b = append(b, byte(q.Robustness), encodeTime(q.Interval, time.Second), 0, 0)
	}
	return b, to
}

// EncodeReport returns a report without its sources, and where it goes.
func EncodeReport(r membership.Report) (b []byte, to netip.Addr) {
	if r.Version == membership.V3 {
		b = binary.BigEndian.AppendUint16([]byte{byte(layers.IGMPMembershipReportV3), 0, 0, 0, 0, 0}, uint16(len(r.Records)))
		for _, record := range r.Records {
			b = append(append(b, byte(record.Type), 0, 0, 0), record.Group.AsSlice()...)
		}
		return b, allV3Routers
	}
	record := r.Records[0]
	kind, to := layers.IGMPMembershipReportV2, record.Group
	if record.Type == membership.ToInclude {
		kind, to = layers.IGMPLeaveGroup, allRouters
	} else if r.Version == membership.V1 {
		kind = layers.IGMPMembershipReportV1
	}
	return append([]byte{byte(kind), 0, 0, 0}, record.Group.AsSlice()...), to
}
