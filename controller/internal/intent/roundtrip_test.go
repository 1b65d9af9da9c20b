package intent

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// configPaths returns a path for each node of configuration below s, with wildcards for keys.
func configPaths(s *yangtree.Schema, above []*pb.PathElem) []*pb.Path {
	all := []*pb.Path{{Elem: above}}
	for _, child := range s.Children() {
		if child.Config {
			all = append(all, configPaths(child, append(slices.Clip(above), &pb.PathElem{Name: child.Name}))...)
		}
	}
	return all
}

// Get shows defaults where nothing was written. Writing them back must be neither
// refused, nor turn anything on or off.
func TestSetTakesWhatGetReturns(t *testing.T) {
	files, err := filepath.Glob("../../../examples/*.yaml")
	if err != nil || len(files) == 0 {
		t.Fatal("no examples:", err)
	}
	// A neighbour without a key of its own has the global one, which no default may hide.
	signed := newPE(t, Options{}).set(base + `
$LDP global/authentication/config/enable=true global/authentication/config/authentication-key=secret
$LDP/neighbors/neighbor[192.0.2.2,0] config/label-space-id=0
`)
	files = append(files, filepath.Join(t.TempDir(), "signed.json"))
	if err := os.WriteFile(files[len(files)-1], signed.tree.JSON(true), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			t.Parallel()
			changes := make(chan Change, 2)
			client, _ := serve(t, file, func(c Change) { changes <- c })
			<-changes
			// A commit that is cancelled leaves the example as it was, and needs no disk.
			commit := func(req *pb.SetRequest, c *gnmi_ext.Commit) error {
				c.Id, req.Extension = "trip", []*gnmi_ext.Extension{{Ext: &gnmi_ext.Extension_Commit{Commit: c}}}
				_, err := client.Set(t.Context(), req)
				return err
			}
			try := func(at *pb.Path, req *pb.SetRequest) {
				text, _ := ygot.PathToString(at)
				if err := commit(req, &gnmi_ext.Commit{Action: &gnmi_ext.Commit_Commit{Commit: &gnmi_ext.CommitRequest{}}}); err != nil {
					t.Errorf("%s: %v", text, err)
					return
				}
				if err := commit(&pb.SetRequest{}, &gnmi_ext.Commit{Action: &gnmi_ext.Commit_Cancel{Cancel: &gnmi_ext.CommitCancel{}}}); err != nil {
					t.Fatal(err)
				}
				for len(changes) > 0 {
					if what := changed(<-changes); len(what) > 0 {
						t.Errorf("%s: writing it back changed %v", text, what)
					}
				}
			}

			nodes := 0
			for i, path := range configPaths(newPE(t, Options{}).schema, nil) {
				encoding := []pb.Encoding{pb.Encoding_JSON_IETF, pb.Encoding_JSON}[i%2]
				resp, err := client.Get(t.Context(), &pb.GetRequest{Path: []*pb.Path{path}, Type: pb.GetRequest_CONFIG, Encoding: encoding})
				if status.Code(err) == codes.NotFound {
					continue
				}
				if err != nil {
					t.Fatal(err)
				}
				for _, u := range resp.GetNotification()[0].GetUpdate() {
					try(u.GetPath(), &pb.SetRequest{Replace: []*pb.Update{u}})
					nodes++
				}
			}
			if nodes < 100 {
				t.Errorf("only %d nodes were tried", nodes)
			}

			// The leaves of config containers in a Get of everything, which has every default at once.
			resp, err := client.Get(t.Context(), &pb.GetRequest{Encoding: pb.Encoding_PROTO})
			if err != nil {
				t.Fatal(err)
			}
			leaves := slices.DeleteFunc(resp.GetNotification()[0].GetUpdate(), func(u *pb.Update) bool {
				return !slices.ContainsFunc(u.GetPath().GetElem(), func(e *pb.PathElem) bool { return e.GetName() == "config" })
			})
			try(&pb.Path{}, &pb.SetRequest{Update: leaves})
		})
	}
}
