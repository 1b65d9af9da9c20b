// Package engine executes a v1model program, given as p4c's bmv2 JSON.
//
// Load compiles the program to flat code for a register machine. Any number of
// Machines may then process frames, without locks, while one goroutine at a
// time changes tables and groups.
package engine

import (
	"encoding/json"
	"errors"
	"fmt"
)

// ErrUnsupported marks a valid construct that the engine does not implement.
var ErrUnsupported = errors.New("not implemented by the embedded switch")

// DropPort is the egress port that discards a frame.
const DropPort = 511

// maxCells bounds the memory that one counter or meter array can claim.
const maxCells = 1 << 22

// A Program is a loaded pipeline with its state. The maps are keyed by the
// names in the P4Info, and never change.
type Program struct {
	Tables   map[string]*Table
	Counters map[string][]Counter
	Meters   map[string][]Meter
	Digests  map[string]*Digest
	Groups   Groups
	Listing
}

// A Listing is what the front end makes of a program, and all that a back end needs of it.
type Listing struct {
	Code []Instr
	// Each stage begins at its index in Code, and ends where the next begins.
	// Checksums follows egress, for a frame that leaves.
	Parser, Ingress, Egress, Checksums int

	Deparser  []*Header
	HeadBytes int // the most that the deparser emits
	Std       StandardRegs
	TooShort  uint64 // error.PacketTooShort
	NoError   uint64
	FrameRegs int   // registers below this belong to the frame, and start as zero
	Metadata  []Reg // the validity of headers that are always valid
	Constants map[uint64]Reg

	// Instructions refer to these by index.
	Headers       []*Header
	Applied       []*Table
	CounterArrays []CounterArray
	MeterArrays   []MeterArray
	Hashes        []Hash
	DigestList    []*Digest
}

// A Digest describes the samples that one digest call produces.
type Digest struct {
	Layout Layout
}

// compiler holds what is needed only while loading.
type compiler struct {
	*Program
	src      *jsonProgram
	nextReg  Reg
	labels   []int
	scratch  []Reg // reused by every statement
	inUse    int
	params   []Field // of the action being compiled
	fields   map[[2]string]Field
	byName   map[string]*Header
	stacks   map[string][]*Header
	actions  map[int]*jsonAction
	counter  map[string]int
	meter    map[string]int
	hash     map[string]int
	digest   map[uint64]int
	inParser bool
}

// Load compiles a program. What the engine does not implement is refused with
// an error that names it and wraps ErrUnsupported.
func Load(bmv2JSON []byte) (*Program, error) {
	c := &compiler{
		Program: &Program{
			Tables:   map[string]*Table{},
			Counters: map[string][]Counter{},
			Meters:   map[string][]Meter{},
			Digests:  map[string]*Digest{},
			Listing:  Listing{Constants: map[uint64]Reg{}},
		},
		src:     new(jsonProgram),
		fields:  map[[2]string]Field{},
		byName:  map[string]*Header{},
		stacks:  map[string][]*Header{},
		actions: map[int]*jsonAction{},
		counter: map[string]int{},
		meter:   map[string]int{},
		hash:    map[string]int{},
		digest:  map[uint64]int{},
	}
	if err := json.Unmarshal(bmv2JSON, c.src); err != nil {
		return nil, fmt.Errorf("not bmv2 JSON: %w", err)
	}
	if err := catch(c.compile); err != nil {
		return nil, err
	}
	return c.Program, nil
}

func (c *compiler) compile() {
	c.checkOutline()
	c.declareHeaders()
	c.declareErrors()
	c.declareArrays()
	c.declareHashes()
	c.declareDigests()
	for i, a := range c.src.Actions {
		c.actions[a.ID] = &c.src.Actions[i]
	}

	c.Parser = len(c.Code)
	c.compileParser()
	c.Ingress = len(c.Code)
	c.verifyChecksums()
	c.compileControl("ingress")
	c.Egress = len(c.Code)
	c.compileControl("egress")
	c.Checksums = len(c.Code)
	c.updateChecksums()
	c.link()

	for _, name := range c.src.Deparsers[0].Order {
		h := c.wireHeader(name)
		c.Deparser = append(c.Deparser, h)
		c.HeadBytes += h.Size
	}
	c.optimize()
}

func (c *compiler) checkOutline() {
	s := c.src
	if len(s.Meta.Version) == 0 || s.Meta.Version[0] != 2 {
		unsupported("JSON format version %v", s.Meta.Version)
	}
	if len(s.Parsers) != 1 || len(s.Deparsers) != 1 || len(s.Pipelines) != 2 {
		unsupported("an architecture other than v1model")
	}
	for _, p := range s.Deparsers[0].Primitives {
		unsupported("primitive %s in the deparser", p.Op)
	}
	for kind, list := range map[string][]jsonNamed{
		"header union": s.Unions, "value set": s.ValueSets, "register": s.Registers,
		"extern": s.Externs,
	} {
		if len(list) > 0 {
			unsupported("%s %s", kind, list[0].Name)
		}
	}
}

func (c *compiler) declareErrors() {
	for _, e := range c.src.Errors {
		code, _ := e[1].(float64)
		switch e[0] {
		case "NoError":
			c.NoError = uint64(code)
		case "PacketTooShort":
			c.TooShort = uint64(code)
		}
	}
}

func (c *compiler) declareArrays() {
	for _, a := range c.src.Counters {
		if a.Direct {
			continue // its cells are in the table's entries
		}
		if a.Size < 0 || a.Size > maxCells {
			unsupported("counter %s with %d cells", a.Name, a.Size)
		}
		c.counter[a.Name] = len(c.CounterArrays)
		c.Counters[a.Name] = make([]Counter, a.Size)
		c.CounterArrays = append(c.CounterArrays, CounterArray{a.Name, c.Counters[a.Name]})
	}
	for _, a := range c.src.Meters {
		switch {
		case a.Direct:
			unsupported("direct meter %s", a.Name)
		case a.Type != "packets" && a.Type != "bytes" || a.Rates != 2:
			unsupported("meter %s, of %s at %d rates,", a.Name, a.Type, a.Rates)
		case a.Size < 0 || a.Size > maxCells:
			unsupported("meter %s with %d cells", a.Name, a.Size)
		}
		c.meter[a.Name] = len(c.MeterArrays)
		c.Meters[a.Name] = make([]Meter, a.Size)
		c.MeterArrays = append(c.MeterArrays, MeterArray{a.Name, c.Meters[a.Name], a.Type == "bytes"})
	}
}

func (c *compiler) declareDigests() {
	for _, list := range c.src.LearnLists {
		within("digest", list.Name, func() {
			d := new(Digest)
			for i := range list.Elements {
				d.Layout.add("", c.source(&list.Elements[i]), false)
			}
			c.DigestList = append(c.DigestList, d)
			c.digest[list.ID] = len(c.DigestList) // 0 is no digest
			c.Digests[list.Name] = d
		})
	}
}
