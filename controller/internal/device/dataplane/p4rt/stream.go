package p4rt

import (
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/p4vpls/p4vpls/internal/protofield"
)

// The fields of p4runtime.proto and p4data.proto that make a digest list.
const (
	streamDigest                                  = 3
	listDigestID, listID, listData, listTimestamp = 1, 2, 3, 4
	dataBitstring, dataStruct                     = 1, 5
	structMembers                                 = 1
)

// Receiver returns the function that receives from a stream. If that is
// serialized, a digest list is valid only until the next call.
func Receiver(stream p4v1.P4Runtime_StreamChannelClient, serialized bool) func() (*p4v1.StreamMessageResponse, error) {
	if !serialized {
		return stream.Recv
	}
	var d digestDecoder
	return func() (*p4v1.StreamMessageResponse, error) {
		var m emptypb.Empty
		if err := stream.RecvMsg(&m); err != nil {
			return nil, err
		}
		return d.decode(m.ProtoReflect().GetUnknown())
	}
}

// A digestDecoder is to lists of structs of bit strings what an entityDecoder is to entries.
type digestDecoder struct {
	response p4v1.StreamMessageResponse
	kind     p4v1.StreamMessageResponse_Digest
	list     p4v1.DigestList
	samples  []*sample
}

type sample struct {
	data    p4v1.P4Data
	kind    p4v1.P4Data_Struct
	value   p4v1.P4StructLike
	members []*member
}

type member struct {
	data p4v1.P4Data
	kind p4v1.P4Data_Bitstring
}

func (d *digestDecoder) decode(b []byte) (*p4v1.StreamMessageResponse, error) {
	if list, ok := protofield.Sole(b, streamDigest); ok && d.readList(list) {
		d.response.Update, d.kind.Digest = &d.kind, &d.list
		return &d.response, nil
	}
	m := new(p4v1.StreamMessageResponse)
	return m, proto.Unmarshal(b, m)
}

func (d *digestDecoder) readList(b []byte) bool {
	l := &d.list
	l.DigestId, l.ListId, l.Timestamp, l.Data = 0, 0, 0, l.Data[:0]
	for f := range protofield.All(b) {
		switch {
		case f.IsNumber(listDigestID):
			l.DigestId = uint32(f.Number)
		case f.IsNumber(listID):
			l.ListId = f.Number
		case f.IsNumber(listTimestamp):
			l.Timestamp = int64(f.Number)
		case f.IsBytes(listData) && d.readSample(f.Bytes):
		default:
			return false
		}
	}
	return true
}

func (d *digestDecoder) readSample(b []byte) bool {
	s := nth(&d.samples, len(d.list.Data))
	s.data.Data, s.kind.Struct, s.value.Members = &s.kind, &s.value, s.value.Members[:0]
	d.list.Data = append(d.list.Data, &s.data)
	b, isStruct := protofield.Sole(b, dataStruct)
	for f := range protofield.All(b) {
		bits, isBits := protofield.Sole(f.Bytes, dataBitstring)
		if !f.IsBytes(structMembers) || !isBits {
			return false
		}
		m := nth(&s.members, len(s.value.Members))
		m.data.Data, m.kind.Bitstring = &m.kind, bits
		s.value.Members = append(s.value.Members, &m.data)
	}
	return isStruct
}
