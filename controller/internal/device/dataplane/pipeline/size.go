package pipeline

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
)

// MaxMACs is the largest size that WithMACs gives.
const MaxMACs = 1 << 20

// WithMACs returns a program for bmv2 whose MAC tables hold n entries, as if it had
// been compiled with that MAX_MACS.
func (p Pipeline) WithMACs(n int) (Pipeline, error) {
	if n < 1 || n > MaxMACs {
		return p, fmt.Errorf("the size of the MAC table is %d: want 1 to %d", n, MaxMACs)
	}
	if p.Tofino != nil {
		return p, errors.New("the size of Tofino's MAC table is fixed when the pipeline is compiled")
	}
	names := []string{entry.SourceMAC.String(), entry.DestinationMAC.String()}
	program, err := resizeTables(p.BMv2, names, n)
	if err != nil {
		return p, fmt.Errorf("the pipeline's JSON: %w", err)
	}
	p.Info, p.BMv2 = proto.CloneOf(p.Info), program
	for _, t := range p.Info.GetTables() {
		if slices.Contains(names, t.GetPreamble().GetName()) {
			t.Size = int64(n)
		}
	}
	return p, nil
}

// resizeTables decodes the program loosely, so as to keep whatever else it holds.
func resizeTables(text []byte, names []string, size int) ([]byte, error) {
	var program map[string]any
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&program); err != nil {
		return nil, err
	}
	for _, control := range objects(program["pipelines"]) {
		for _, table := range objects(control["tables"]) {
			if name, _ := table["name"].(string); slices.Contains(names, name) {
				table["max_size"] = size
			}
		}
	}
	return json.Marshal(program)
}

func objects(list any) (all []map[string]any) {
	items, _ := list.([]any)
	for _, item := range items {
		if object, ok := item.(map[string]any); ok {
			all = append(all, object)
		}
	}
	return all
}
