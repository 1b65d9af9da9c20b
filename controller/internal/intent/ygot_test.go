package intent

import (
	"bytes"
	"path/filepath"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"github.com/openconfig/ygot/ytypes"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/yangtree"
	"github.com/p4vpls/p4vpls/models/oc"
)

// One PE is taken from each example to the next, and at last to nothing.
func TestSetTakesYgotsDiffs(t *testing.T) {
	t.Parallel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	read := func(client pb.GNMIClient) *oc.Device {
		device := &oc.Device{}
		resp, err := client.Get(t.Context(), &pb.GetRequest{Type: pb.GetRequest_CONFIG, Encoding: pb.Encoding_JSON_IETF})
		if status.Code(err) != codes.NotFound {
			check(err)
			text := resp.GetNotification()[0].GetUpdate()[0].GetVal().GetJsonIetfVal()
			check(oc.Unmarshal(bytes.ReplaceAll(text, []byte(yangtree.Hidden), []byte("secret")), device, &ytypes.IgnoreExtraFields{}))
		}
		return device
	}
	files, err := filepath.Glob("../../../examples/*.yaml")
	check(err)
	client, _ := serve(t, "", nil)
	for i, file := range append(files, "") {
		example, _ := serve(t, file, nil)
		want := read(example)
		var options []ygot.DiffOpt
		if i%2 == 1 {
			options = append(options, &ygot.DiffPathOpt{MapToSinglePath: true})
		}
		diff, err := ygot.Diff(read(client), want, options...)
		check(err)
		if _, err := client.Set(t.Context(), &pb.SetRequest{Delete: diff.GetDelete(), Update: diff.GetUpdate()}); err != nil {
			t.Fatalf("to %q: %v", file, err)
		}
		left, err := ygot.Diff(read(client), want)
		if check(err); len(diff.GetDelete())+len(diff.GetUpdate()) == 0 || len(left.GetDelete())+len(left.GetUpdate()) > 0 {
			t.Errorf("to %q, this is left to do:\n%s", file, ygot.FormatDiff(left))
		}
	}
}
