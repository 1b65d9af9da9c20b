// Package mld reads and writes MLD (RFC 2710, RFC 3810), with its ICMPv6 header. The
// caller sees to checksums.
package mld

import (
	"cmp"
	"errors"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/controller/internal/protocol/membership"
)

const (
	headerLength = 4
	v1Length     = 20 // after the header
)

var allV2Routers = netip.MustParseAddr("ff02::16")

// Decode reads a message.
func Decode(b []byte) (m membership.Message, err error) {
	if len(b) < headerLength {
		return m, errors.New("the ICMPv6 header is cut short")
	}
	switch kind, body := b[0], b[headerLength:]; kind {
	case layers.ICMPv6TypeMLDv1MulticastListenerQueryMessage:
		m.Query, err = decodeQuery(body)
	case layers.ICMPv6TypeMLDv1MulticastListenerReportMessage:
		m.Report, err = decodeV1Report(body, membership.IsExclude)
	case layers.ICMPv6TypeMLDv1MulticastListenerDoneMessage:
		m.Report, err = decodeV1Report(body, membership.ToInclude)
	case layers.ICMPv6TypeMLDv2MulticastListenerReportMessageV2:
		m.Report, err = decodeV2Report(body)
	}
	return m, err
}

// decodeQuery tells the versions apart as RFC 3810, 8.1 does.
func decodeQuery(body []byte) (*membership.Query, error) {
	if len(body) <= v1Length {
		var q layers.MLDv1Message
		if err := q.DecodeFromBytes(body, gopacket.NilDecodeFeedback); err != nil {
			return nil, err
		}
		return &membership.Query{Version: membership.V2, Group: membership.Address(q.MulticastAddress), MaxResponse: q.MaximumResponseDelay}, nil
	}
	var q layers.MLDv2MulticastListenerQueryMessage
	if err := q.DecodeFromBytes(body, gopacket.NilDecodeFeedback); err != nil {
		return nil, err
	}
	return &membership.Query{
		Version: membership.V3, Group: membership.Address(q.MulticastAddress), Sources: membership.Addresses(q.SourceAddresses),
		MaxResponse: q.MaximumResponseDelay(), Suppress: q.SuppressRoutersideProcessing,
		Robustness: int(q.QueriersRobustnessVariable), Interval: q.QQI(),
	}, nil
}

func decodeV1Report(body []byte, kind membership.RecordType) (*membership.Report, error) {
	var r layers.MLDv1Message
	if err := r.DecodeFromBytes(body, gopacket.NilDecodeFeedback); err != nil {
		return nil, err
	}
	return &membership.Report{Version: membership.V2, Records: []membership.Record{{Type: kind, Group: membership.Address(r.MulticastAddress)}}}, nil
}

func decodeV2Report(body []byte) (*membership.Report, error) {
	var r layers.MLDv2MulticastListenerReportMessage
	if err := r.DecodeFromBytes(body, gopacket.NilDecodeFeedback); err != nil {
		return nil, err
	}
	report := &membership.Report{Version: membership.V3, Records: make([]membership.Record, len(r.MulticastAddressRecords))}
	for i, g := range r.MulticastAddressRecords {
		report.Records[i] = membership.Record{
			Type: membership.RecordType(g.RecordType), Group: membership.Address(g.MulticastAddress), Sources: membership.Addresses(g.SourceAddresses),
		}
	}
	return report, nil
}

// EncodeQuery returns a query without its sources, and where it goes. Its times must fit their fields.
func EncodeQuery(q membership.Query) (b []byte, to netip.Addr) {
	const kind = layers.ICMPv6TypeMLDv1MulticastListenerQueryMessage
	group, to := cmp.Or(q.Group, netip.IPv6Unspecified()).AsSlice(), cmp.Or(q.Group, netip.IPv6LinkLocalAllNodes())
	if q.Version < membership.V3 {
		return encode(kind, &layers.MLDv1Message{MulticastAddress: group, MaximumResponseDelay: q.MaxResponse}), to
	}
	body := &layers.MLDv2MulticastListenerQueryMessage{MulticastAddress: group, QueriersRobustnessVariable: uint8(q.Robustness)}
	must(errors.Join(body.SetQQI(q.Interval), body.SetMLDv2MaximumResponseDelay(q.MaxResponse)))
	return encode(kind, body), to
}

// EncodeReport returns a report without its sources, and where it goes.
func EncodeReport(r membership.Report) (b []byte, to netip.Addr) {
	if r.Version == membership.V3 {
		var body layers.MLDv2MulticastListenerReportMessage
		for _, record := range r.Records {
			body.MulticastAddressRecords = append(body.MulticastAddressRecords, layers.MLDv2MulticastAddressRecord{
				RecordType: layers.MLDv2MulticastAddressRecordType(record.Type), MulticastAddress: record.Group.AsSlice(),
			})
		}
		return encode(layers.ICMPv6TypeMLDv2MulticastListenerReportMessageV2, &body), allV2Routers
	}
	record := r.Records[0]
	body := &layers.MLDv1Message{MulticastAddress: record.Group.AsSlice()}
	if record.Type == membership.ToInclude {
		return encode(layers.ICMPv6TypeMLDv1MulticastListenerDoneMessage, body), netip.IPv6LinkLocalAllRouters()
	}
	return encode(layers.ICMPv6TypeMLDv1MulticastListenerReportMessage, body), record.Group
}

type serializer interface {
	SerializeTo(gopacket.SerializeBuffer, gopacket.SerializeOptions) error
}

func encode(kind byte, body serializer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	must(body.SerializeTo(buffer, gopacket.SerializeOptions{FixLengths: true}))
	return append([]byte{kind, 0, 0, 0}, buffer.Bytes()...)
}

// must is for the errors that only a value outside the model's ranges could cause.
func must(err error) {
	if err != nil {
		panic(err)
	}
}
