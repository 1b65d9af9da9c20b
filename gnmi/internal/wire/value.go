package wire

import (
	"math"
	"strconv"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// Encodings are those that a Builder writes.
var Encodings = []pb.Encoding{pb.Encoding_JSON, pb.Encoding_JSON_IETF, pb.Encoding_PROTO}

// Decode reads the value of an update. A scalar may have any type whose text
// fits the leaf.
func Decode(root *yangtree.Schema, at yangtree.Path, value *pb.TypedValue) (yangtree.Decoded, error) {
	var n yangtree.Decoded
	var faults yangtree.Faults
	switch v := value.GetValue().(type) {
	case nil:
		return n, status.Errorf(codes.InvalidArgument, "%s: the update has no value", at)
	case *pb.TypedValue_JsonVal:
		n, faults = yangtree.DecodeValue(root, at, v.JsonVal)
	case *pb.TypedValue_JsonIetfVal:
		n, faults = yangtree.DecodeValue(root, at, v.JsonIetfVal)
	default:
		elements := []*pb.TypedValue{value}
		if list, ok := v.(*pb.TypedValue_LeaflistVal); ok {
			elements = list.LeaflistVal.GetElement()
		}
		texts := make([]string, len(elements))
		for i, e := range elements {
			var ok bool
			if texts[i], ok = scalarText(e); !ok {
				return n, status.Errorf(codes.Unimplemented, "%s: this encoding is not supported; use JSON, JSON_IETF or a scalar", at)
			}
		}
		if !at.Target(root).IsLeaf() {
			return n, status.Errorf(codes.InvalidArgument, "%s: is no leaf, so its value must be JSON or JSON_IETF", at)
		}
		if n.Node, faults = yangtree.DecodeText(root, at, texts...); len(texts) == 0 {
			n.Emptied = []yangtree.Path{at}
		}
	}
	if faults != nil {
		return n, Status(faults)
	}
	return n, nil
}

func scalarText(value *pb.TypedValue) (string, bool) {
	switch v := value.GetValue().(type) {
	case *pb.TypedValue_StringVal:
		return v.StringVal, true
	case *pb.TypedValue_AsciiVal:
		return v.AsciiVal, true
	case *pb.TypedValue_UintVal:
		return strconv.FormatUint(v.UintVal, 10), true
	case *pb.TypedValue_IntVal:
		return strconv.FormatInt(v.IntVal, 10), true
	case *pb.TypedValue_BoolVal:
		return strconv.FormatBool(v.BoolVal), true
	case *pb.TypedValue_DoubleVal:
		return strconv.FormatFloat(v.DoubleVal, 'f', -1, 64), !math.IsNaN(v.DoubleVal)
	case *pb.TypedValue_FloatVal:
		return strconv.FormatFloat(float64(v.FloatVal), 'f', -1, 32), true //nolint:staticcheck // old clients send it
	}
	return "", false
}

// encodeLeaf writes a leaf or a leaf-list as PROTO.
func encodeLeaf(n *yangtree.Node) *pb.TypedValue {
	if n.Schema().Kind == yangtree.Leaf {
		return scalar(n.Value())
	}
	list := &pb.ScalarArray{}
	for _, v := range n.Values() {
		list.Element = append(list.Element, scalar(v))
	}
	return &pb.TypedValue{Value: &pb.TypedValue_LeaflistVal{LeaflistVal: list}}
}

func scalar(v yangtree.Value) *pb.TypedValue {
	switch v.Kind() {
	case yangtree.UintValue:
		return &pb.TypedValue{Value: &pb.TypedValue_UintVal{UintVal: v.Uint()}}
	case yangtree.IntValue:
		return &pb.TypedValue{Value: &pb.TypedValue_IntVal{IntVal: v.Int()}}
	case yangtree.DecimalValue:
		return &pb.TypedValue{Value: &pb.TypedValue_DoubleVal{DoubleVal: v.Float()}}
	case yangtree.BoolValue, yangtree.EmptyValue:
		return &pb.TypedValue{Value: &pb.TypedValue_BoolVal{BoolVal: v.Bool()}}
	}
	return &pb.TypedValue{Value: &pb.TypedValue_StringVal{StringVal: validText(v.String())}}
}

// validText is needed since protobuf refuses a whole message for one string that is not UTF-8.
func validText(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }
