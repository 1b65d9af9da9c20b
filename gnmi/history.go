package gnmi

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/p4vpls/p4vpls/gnmi/internal/service"
	"github.com/p4vpls/p4vpls/gnmi/internal/store"
	"github.com/p4vpls/p4vpls/internal/history"
	"github.com/p4vpls/p4vpls/internal/yangtree"
)

// maxListed is how many changes of a revision the history names.
const maxListed = 4

// withHistory answers for the origin of package history, and leaves the rest to the service.
type withHistory struct {
	*service.Service
	store *store.Store
}

var errHistoryPath = status.Errorf(codes.InvalidArgument, "the origin %s takes a Get of /%s or /%s[%s=N], or an update of /%s, alone",
	history.Origin, history.LogName, history.RevisionName, history.NumberKey, history.RollbackName)

func inHistory(prefix, path *pb.Path) bool {
	return cmp.Or(prefix.GetOrigin(), path.GetOrigin()) == history.Origin
}

// onlyElem returns nil unless the whole path has one element.
func onlyElem(prefix, path *pb.Path) *pb.PathElem {
	if elems := slices.Concat(prefix.GetElem(), path.GetElem()); len(elems) == 1 {
		return elems[0]
	}
	return nil
}

func jsonValue(text []byte) *pb.TypedValue {
	return &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: text}}
}

func (h withHistory) Get(ctx context.Context, req *pb.GetRequest) (*pb.GetResponse, error) {
	paths := req.GetPath()
	if len(paths) == 0 || !inHistory(req.GetPrefix(), paths[0]) {
		return h.Service.Get(ctx, req)
	}
	if _, err := h.Authenticate(ctx); err != nil {
		return nil, err
	}
	if len(paths) > 1 {
		return nil, errHistoryPath
	}
	text, err := h.read(onlyElem(req.GetPrefix(), paths[0]))
	if err != nil {
		return nil, err
	}
	return &pb.GetResponse{Notification: []*pb.Notification{{
		Timestamp: time.Now().UnixNano(), Prefix: req.GetPrefix(), Update: []*pb.Update{{Path: paths[0], Val: jsonValue(text)}},
	}}}, nil
}

func (h withHistory) read(elem *pb.PathElem) ([]byte, error) {
	if elem.GetName() == history.LogName {
		return json.Marshal(h.log())
	}
	number, err := strconv.ParseUint(elem.GetKey()[history.NumberKey], 10, 64)
	if elem.GetName() != history.RevisionName || err != nil {
		return nil, errHistoryPath
	}
	config, err := h.revision(number)
	if err != nil {
		return nil, err
	}
	return yangtree.Redact(config).JSON(true), nil
}

// Set turns a rollback into a replace, so that rights, checks and extensions apply as to any other.
func (h withHistory) Set(ctx context.Context, req *pb.SetRequest) (*pb.SetResponse, error) {
	updates := req.GetUpdate()
	if len(updates) == 0 || !inHistory(req.GetPrefix(), updates[0].GetPath()) {
		return h.Service.Set(ctx, req)
	}
	if _, err := h.Authenticate(ctx); err != nil {
		return nil, err
	}
	path := updates[0].GetPath()
	if len(updates)+len(req.GetDelete())+len(req.GetReplace())+len(req.GetUnionReplace()) > 1 || onlyElem(req.GetPrefix(), path).GetName() != history.RollbackName {
		return nil, errHistoryPath
	}
	number, ok := updates[0].GetVal().GetValue().(*pb.TypedValue_UintVal)
	if !ok {
		return nil, status.Error(codes.InvalidArgument, "a rollback takes the number of a revision, as a uint_val")
	}
	config, err := h.revision(number.UintVal)
	if err != nil {
		return nil, err
	}
	replace := []*pb.Update{{Path: &pb.Path{}, Val: jsonValue(config.JSON(true))}}
	resp, err := h.Service.Set(ctx, &pb.SetRequest{Replace: replace, Extension: req.GetExtension()})
	if err != nil {
		return nil, err
	}
	resp.Prefix, resp.Response = req.GetPrefix(), []*pb.UpdateResult{{Path: path, Op: pb.UpdateResult_UPDATE}}
	return resp, nil
}

func (h withHistory) revision(number uint64) (*Node, error) {
	kept := h.store.History()
	for _, r := range kept {
		if r.Number == number {
			return r.Config, nil
		}
	}
	return nil, status.Errorf(codes.NotFound, "there is no revision %d; the oldest is %d, and the newest %d", number, kept[0].Number, kept[len(kept)-1].Number)
}

func (h withHistory) log() (log history.Log) {
	if h.store.Declined != nil {
		log.FileError = h.store.Declined.Error()
	}
	kept := h.store.History()
	for i, r := range slices.Backward(kept) {
		entry := history.Revision{Number: r.Number, Time: r.Time, By: r.By}
		for edit := range yangtree.Edits(kept[max(i-1, 0)].Config, r.Config) {
			if len(entry.Changes) == maxListed {
				entry.More++
				continue
			}
			kind := history.Changed
			if edit.Old == nil {
				kind = history.Added
			} else if edit.New == nil {
				kind = history.Deleted
			}
			entry.Changes = append(entry.Changes, history.Change{Kind: kind, Path: edit.Path.String()})
		}
		log.Revisions = append(log.Revisions, entry)
	}
	return log
}
