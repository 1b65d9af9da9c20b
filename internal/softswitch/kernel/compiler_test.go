package kernel

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/p4vpls/p4vpls/internal/softswitch/engine"
	"github.com/p4vpls/p4vpls/p4src"
)

// What the programs do is tested in package softswitch, against the interpreter. These tests need no privilege.

func translate(bmv2JSON []byte) (*engine.Program, int, error) {
	p, err := engine.Load(bmv2JSON)
	if err != nil {
		return nil, 0, err
	}
	l, err := newLayout(p, func(t *engine.Table) bool { return !t.ConstEntries })
	if err != nil {
		return nil, 0, err
	}
	code, err := compile(&p.Listing, l, descriptors{}, 510)
	return p, len(code), err
}

// A header that is wrongly on this list has every offloaded packet cut up, and one that is missing leaves with a wrong length.
func TestOnlyAnIPTunnelsHeadersHoldTheLength(t *testing.T) {
	t.Parallel()
	p, instructions, err := translate(p4src.BMv2JSON())
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("%d instructions", instructions)
	var sizes []int
	for _, h := range lengthBearers(&p.Listing) {
		sizes = append(sizes, h.Size)
	}
	if ipv4AndUDP := []int{20, 8}; !slices.Equal(sizes, ipv4AndUDP) {
		t.Errorf("headers of %v bytes hold it", sizes)
	}
}

func FuzzCompile(f *testing.F) {
	source, err := os.ReadFile("../testdata/features.json")
	if err != nil {
		f.Fatal(err)
	}
	var program bytes.Buffer
	if err := json.Compact(&program, regexp.MustCompile(`"(line|column)" : \d+`).ReplaceAll(source, []byte(`"$1":""`))); err != nil {
		f.Fatal(err)
	}
	numbers := regexp.MustCompile(`\b\d+\b`).FindAllIndex(program.Bytes(), -1)
	random := rand.New(rand.NewPCG(1, 1))
	for range 30 {
		f.Add(random.Uint(), []byte([]string{"0", "1", "7", "64", "65535"}[random.IntN(5)]))
	}
	f.Fuzz(func(t *testing.T, place uint, number []byte) {
		at, b := numbers[place%uint(len(numbers))], program.Bytes()
		if _, instructions, err := translate(slices.Concat(b[:at[0]], number, b[at[1]:])); err == nil && instructions == 0 {
			t.Error("there is neither a program nor an error")
		}
	})
}
