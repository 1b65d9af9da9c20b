package engine

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
)

// The types here mirror docs/JSON_format.md of p4lang/behavioral-model.

type jsonProgram struct {
	Meta struct {
		Version []int
	} `json:"__meta__"`
	HeaderTypes []struct {
		Name   string
		Fields [][]any // name, width, signed
	} `json:"header_types"`
	Headers []struct {
		Name     string
		ID       int
		Type     string `json:"header_type"`
		Metadata bool
	}
	Stacks []struct {
		Name    string
		Headers []int `json:"header_ids"`
	} `json:"header_stacks"`
	Errors  [][2]any
	Parsers []struct {
		Init   string      `json:"init_state"`
		States []jsonState `json:"parse_states"`
	}
	Deparsers []struct {
		Order      []string
		Primitives []jsonPrimitive
	}
	Meters []struct {
		Name, Type string
		Size       int
		Direct     bool `json:"is_direct"`
		Rates      int  `json:"rate_count"`
	} `json:"meter_arrays"`
	Counters []struct {
		Name   string
		Size   int
		Direct bool `json:"is_direct"`
	} `json:"counter_arrays"`
	Calculations []struct {
		Name, Algo string
		Input      []jsonValue
	}
	LearnLists []struct {
		Name     string
		ID       uint64
		Elements []jsonValue
	} `json:"learn_lists"`
	Checksums []jsonChecksum
	Actions   []jsonAction
	Pipelines []jsonPipeline

	Unions    []jsonNamed `json:"header_unions"`
	ValueSets []jsonNamed `json:"parse_vsets"`
	Registers []jsonNamed `json:"register_arrays"`
	Externs   []jsonNamed `json:"extern_instances"`
}

type jsonChecksum struct {
	Name, Type, Calculation string
	Target                  [2]string
	Verify, Update          bool
	Condition               *jsonValue `json:"if_cond"`
}

type jsonNamed struct{ Name string }

type jsonState struct {
	Name        string
	Ops         []jsonPrimitive `json:"parser_ops"`
	Key         []jsonValue     `json:"transition_key"`
	Transitions []struct {
		Type, Value, Mask string
		Next              string `json:"next_state"`
	}
}

type jsonAction struct {
	Name   string
	ID     int
	Params []struct {
		Name     string
		Bitwidth int
	} `json:"runtime_data"`
	Primitives []jsonPrimitive
}

type jsonPrimitive struct {
	Op         string
	Parameters []jsonValue
}

type jsonPipeline struct {
	Name         string
	Init         string `json:"init_table"`
	Tables       []jsonTable
	Conditionals []jsonConditional
}

type jsonConditional struct {
	Name       string
	Expression *jsonValue
	True       string `json:"true_next"`
	False      string `json:"false_next"`
}

type jsonTable struct {
	Name, Type string
	Key        []struct {
		Name, Mask string
		MatchType  string `json:"match_type"`
		Target     [2]string
	}
	Size         int               `json:"max_size"`
	WithCounters bool              `json:"with_counters"`
	Timeout      bool              `json:"support_timeout"`
	ActionIDs    []int             `json:"action_ids"`
	Next         map[string]string `json:"next_tables"`
	DefaultNext  string            `json:"base_default_next"`
	Default      *jsonCall         `json:"default_entry"`
	Entries      []struct {
		Key      []struct{ Key, Mask string } `json:"match_key"`
		Call     jsonCall                     `json:"action_entry"`
		Priority int32
	}
}

type jsonCall struct {
	ID    int      `json:"action_id"`
	Data  []string `json:"action_data"`
	Const bool     `json:"action_const"`
}

// A jsonValue is a typed operand, or (with Op) the operation inside one.
type jsonValue struct {
	Type     string
	Value    json.RawMessage
	Bitwidth int

	Op                string
	Left, Right, Cond *jsonValue
	Parameters        []jsonValue
}

// A refusal unwinds the compiler's recursion. Load turns it into an error.
type refusal struct{ error }

func refuse(format string, args ...any) {
	panic(refusal{fmt.Errorf(format, args...)})
}

func unsupported(format string, args ...any) {
	refuse("%s is %w", fmt.Sprintf(format, args...), ErrUnsupported)
}

// within names the place of a refusal raised by f.
func within(kind, name string, f func()) {
	if err := catch(f); err != nil {
		refuse("%s %s: %w", kind, name, err)
	}
}

func catch(f func()) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case refusal:
			err = r.error
		default:
			panic(r)
		}
	}()
	f()
	return nil
}

// decode returns the content of an operand that must be of the given type.
func decode[T any](v *jsonValue, typ string) (out T) {
	if v.Type != typ {
		unsupported("operand type %q in place of %q", v.Type, typ)
	}
	if err := json.Unmarshal(v.Value, &out); err != nil {
		refuse("%s operand: %w", typ, err)
	}
	return out
}

// unwrap strips the layers that p4c puts around an operation.
func unwrap(v *jsonValue) *jsonValue {
	for v != nil && v.Type == "expression" {
		v = decode[*jsonValue](v, "expression")
	}
	if v == nil {
		refuse("missing operand")
	}
	return v
}

func parseHex(s string) uint64 {
	n, err := strconv.ParseUint(strings.TrimPrefix(s, "0x"), 16, 64)
	if err != nil {
		unsupported("constant %q, which is no unsigned 64-bit number,", s)
	}
	return n
}

func literal(v *jsonValue) uint64 { return parseHex(decode[string](v, "hexstr")) }

func find[K comparable, V any](m map[K]V, kind string, name K) V {
	v, ok := m[name]
	if !ok {
		refuse("unknown %s %v", kind, name)
	}
	return v
}
