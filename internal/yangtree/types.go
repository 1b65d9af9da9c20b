package yangtree

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/openconfig/goyang/pkg/yang"
)

// MaxString is the longest value of a string leaf, in bytes.
const MaxString = 4096

// leafType is a type that is neither a union nor a leafref.
type leafType struct {
	restrictions
	kind       ValueKind
	names      map[string]Value // of an enumeration or identityref
	patterns   []*regexp.Regexp
	canonical  func(string) string
	identities []identity // of an identityref, with its base
}

// restrictions are fields of a yang.YangType, which itself would keep all the parsed modules in memory.
type restrictions struct {
	Name           string
	Kind           yang.TypeKind
	Range, Length  yang.YangRange
	FractionDigits int
	Pattern        []string
}

type identity struct {
	value   Value
	derived []Value
}

// canonicalForms has the typedefs in which one value has several spellings.
var canonicalForms = map[string]func(string) string{
	"mac-address": func(s string) string {
		if mac, err := net.ParseMAC(strings.TrimSpace(s)); err == nil {
			return mac.String()
		}
		return s
	},
	"ipv4-address": canonicalAddr, "ipv6-address": canonicalAddr, "dotted-quad": canonicalAddr,
	"ipv4-prefix": canonicalPrefix, "ipv6-prefix": canonicalPrefix,
}

func canonicalAddr(s string) string {
	if a, err := netip.ParseAddr(strings.TrimSpace(s)); err == nil && !a.Is4In6() {
		return a.String()
	}
	return s
}

func canonicalPrefix(s string) string {
	if p, err := netip.ParsePrefix(strings.TrimSpace(s)); err == nil && !p.Addr().Is4In6() {
		return p.String()
	}
	return s
}

func (c *compiler) resolveType(s *Schema) {
	if !s.IsLeaf() || s.types != nil {
		return
	}
	s.types = []*leafType{} // ends a cycle of leafrefs
	s.types = c.flatten(s, c.entries[s].Type, false)
	if len(s.types) == 0 {
		c.fail(s, "no usable type")
	}
	if s.Secret && (len(s.types) != 1 || s.types[0].Kind != yang.Ystring) {
		c.fail(s, "a secret must be a string")
	}
}

func (c *compiler) flatten(s *Schema, y *yang.YangType, inUnion bool) []*leafType {
	switch y.Kind {
	case yang.Yunion:
		var members []*leafType
		for _, member := range y.Type {
			members = append(members, c.flatten(s, member, true)...)
		}
		return members
	case yang.Yleafref:
		ref, err := parseLeafref(y.Path, s)
		if err != nil {
			c.fail(s, "leafref %q: %v", y.Path, err)
			return nil
		}
		if s.Config && !y.OptionalInstance {
			if inUnion {
				c.fail(s, "a leafref in a union is not supported")
			}
			s.ref = ref
		}
		c.resolveType(ref.target())
		return ref.target().types
	}
	t, err := c.newLeafType(y)
	if err != nil {
		c.fail(s, "%v", err)
		return nil
	}
	return []*leafType{t}
}

func (c *compiler) newLeafType(y *yang.YangType) (*leafType, error) {
	t := &leafType{restrictions: restrictions{y.Name, y.Kind, y.Range, y.Length, y.FractionDigits, y.Pattern}}
	switch y.Kind {
	case yang.Yuint8, yang.Yuint16, yang.Yuint32, yang.Yuint64:
		t.kind = UintValue
	case yang.Yint8, yang.Yint16, yang.Yint32, yang.Yint64:
		t.kind = IntValue
	case yang.Ydecimal64:
		t.kind = DecimalValue
	case yang.Ybool:
		t.kind = BoolValue
	case yang.Yempty:
		t.kind = EmptyValue
	case yang.Yenum:
		t.kind, t.names = StringValue, map[string]Value{}
		for _, name := range y.Enum.Names() {
			t.names[name] = String(name)
		}
	case yang.Yidentityref:
		t.kind, t.names = IdentityValue, map[string]Value{}
		for _, id := range y.IdentityBase.Values {
			v := identityValue(id)
			if other, ok := t.names[id.Name]; ok && other != v {
				return nil, fmt.Errorf("two identities are named %s", id.Name)
			}
			t.names[id.Name] = v
		}
		t.identities = identities(y.IdentityBase)
	case yang.Ystring:
		t.kind = StringValue
		for _, pattern := range y.Pattern {
			if c.patterns[pattern] == nil {
				re, err := regexp.Compile("^(?:" + pattern + ")$")
				if err != nil {
					return nil, fmt.Errorf("pattern: %w", err)
				}
				c.patterns[pattern] = re
			}
			t.patterns = append(t.patterns, c.patterns[pattern])
		}
		for base := y; base != nil && t.canonical == nil; base = base.Base.YangType {
			if t.canonical = canonicalForms[base.Name]; base.Base == nil || base.Base.YangType == base {
				break
			}
		}
	default:
		return nil, fmt.Errorf("type %s is not supported", y.Kind)
	}
	return t, nil
}

func identities(base *yang.Identity) (all []identity) {
	for _, id := range append([]*yang.Identity{base}, base.Values...) {
		one := identity{value: identityValue(id)}
		for _, derived := range id.Values {
			one.derived = append(one.derived, identityValue(derived))
		}
		all = append(all, one)
	}
	return all
}

func identityValue(id *yang.Identity) Value {
	m := yang.RootNode(id)
	module := m.Name
	if m.BelongsTo != nil {
		module = m.BelongsTo.Name
	}
	return Value{kind: IdentityValue, n: uint64(len(module) + 1), s: module + ":" + id.Name}
}

// ParseValue reads a value of leaf s. Every encoding comes here as text, so a
// number means the same whether or not it was quoted.
func (s *Schema) ParseValue(text string) (Value, error) {
	if err := checkText(text); err != nil {
		return Value{}, err
	}
	if s.Secret && text == Hidden {
		return String(Hidden), nil
	}
	// A member of a union that takes the text as it stands comes first.
	for _, loose := range []bool{false, true} {
		for _, t := range s.types {
			if v, ok := t.parse(text, loose); ok {
				return v, nil
			}
		}
	}
	wanted := make([]string, len(s.types))
	for i, t := range s.types {
		wanted[i] = t.describe(text)
	}
	shown := quote(text)
	if s.Secret {
		shown = "the value"
	}
	return Value{}, fmt.Errorf("%s is not %s", shown, strings.Join(wanted, ", or "))
}

// checkText applies RFC 7950, 9.4.
func checkText(text string) error {
	switch {
	case len(text) > MaxString:
		return fmt.Errorf("the value is longer than %d bytes", MaxString)
	case !utf8.ValidString(text):
		return errors.New("the value is not UTF-8")
	case strings.ContainsFunc(text, func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' }):
		return errors.New("the value has a control character")
	}
	return nil
}

func (t *leafType) parse(text string, loose bool) (Value, bool) {
	if t.Kind == yang.Ystring {
		return t.parseString(text)
	}
	if loose {
		text = strings.TrimSpace(text)
	}
	switch t.kind {
	case UintValue, IntValue:
		if loose {
			text = plainInteger(text)
		}
		return t.parseInteger(text)
	case DecimalValue:
		n, err := yang.ParseDecimal(text, uint8(t.FractionDigits))
		if err != nil || !strings.ContainsAny(text, "0123456789") || !inRange(t.Range, n) {
			return Value{}, false
		}
		f, err := strconv.ParseFloat(n.String(), 64)
		return Value{kind: DecimalValue, n: math.Float64bits(f), s: n.String()}, err == nil
	case BoolValue:
		if loose {
			text = booleans[strings.ToLower(text)]
		}
		return Bool(text == "true"), text == "true" || text == "false"
	case EmptyValue:
		return Value{kind: EmptyValue}, text == "true"
	}
	return t.parseName(text, loose)
}

var booleans = map[string]string{"true": "true", "yes": "true", "on": "true", "false": "false", "no": "false", "off": "false"}

func (t *leafType) parseString(text string) (Value, bool) {
	if t.canonical != nil {
		text = t.canonical(text)
	}
	for _, re := range t.patterns {
		if !re.MatchString(text) {
			return Value{}, false
		}
	}
	return String(text), inRange(t.Length, yang.FromInt(int64(utf8.RuneCountInString(text))))
}

func (t *leafType) parseInteger(text string) (Value, bool) {
	if t.kind == IntValue {
		n, err := strconv.ParseInt(text, 10, 64)
		return Int(n), err == nil && inRange(t.Range, yang.FromInt(n))
	}
	n, err := strconv.ParseUint(strings.TrimPrefix(text, "+"), 10, 64)
	return Uint(n), err == nil && inRange(t.Range, yang.FromUint(n))
}

// wholeFloat leaves out 1.000, which may be a thousand.
var wholeFloat = regexp.MustCompile(`^[-+]?\d+(\.00?|(\.\d+)?[eE]\+?\d\d?)$`)

// plainInteger rewrites 0x10, 16.0 and 1.6e1 as 16.
func plainInteger(text string) string {
	if digits, ok := strings.CutPrefix(strings.ToLower(text), "0x"); ok {
		if n, err := strconv.ParseUint(digits, 16, 64); err == nil {
			return strconv.FormatUint(n, 10)
		}
	}
	if wholeFloat.MatchString(text) {
		if f, err := strconv.ParseFloat(text, 64); err == nil && math.Abs(f) < 1<<53 {
			return strconv.FormatFloat(f, 'f', -1, 64)
		}
	}
	return text
}

func (t *leafType) parseName(text string, loose bool) (Value, bool) {
	if _, name, ok := strings.Cut(text, ":"); ok && t.kind == IdentityValue {
		text = name
	}
	if v, ok := t.names[text]; ok || !loose {
		return v, ok
	}
	var found []Value
	for name, v := range t.names {
		if strings.EqualFold(name, text) {
			found = append(found, v)
		}
	}
	if len(found) != 1 {
		return Value{}, false
	}
	return found[0], true
}

func inRange(ranges yang.YangRange, n yang.Number) bool {
	for _, r := range ranges {
		if !n.Less(r.Min) && !r.Max.Less(n) {
			return true
		}
	}
	return len(ranges) == 0
}

// describe says what the type takes, to someone who wrote text.
func (t *leafType) describe(text string) string {
	switch {
	case t.names != nil:
		names := slices.Sorted(maps.Keys(t.names))
		if len(names) > maxListed {
			return "a known name" + suggest(text[strings.Index(text, ":")+1:], names)
		}
		return "one of " + strings.Join(names, ", ")
	case t.kind == UintValue || t.kind == IntValue:
		return "a whole number in " + t.Range.String()
	case t.kind == DecimalValue:
		return fmt.Sprintf("a number in %s with at most %d decimals", t.Range, t.FractionDigits)
	case t.kind == BoolValue:
		return "true or false"
	case t.kind == EmptyValue:
		return "[null]"
	}
	what := "a valid " + t.Name
	if len(t.Length) > 0 {
		what += " of length " + t.Length.String()
	}
	if len(t.Pattern) > 0 && t.canonical == nil {
		what += " that matches " + strings.Join(t.Pattern, " and ")
	}
	return what
}

// adopt gives a value that the program made the form that leaf s stores. It
// trusts strings, since patterns would be most of the cost of a large table.
func (s *Schema) adopt(v Value) (Value, error) {
	for _, t := range s.types {
		switch {
		case t.names != nil:
			if named, ok := t.names[v.String()]; ok {
				return named, nil
			}
		case t.kind == v.kind && (v.kind != UintValue || inRange(t.Range, yang.FromUint(v.n))) &&
			(v.kind != IntValue || inRange(t.Range, yang.FromInt(v.Int()))):
			if len(s.types) == 1 || v.kind != StringValue {
				return v, nil
			}
		}
	}
	return s.ParseValue(v.String())
}

// quoted reports whether RFC 7951, 6.1 writes the number v as a string.
func (s *Schema) quoted(v Value) bool {
	for _, t := range s.types {
		if t.kind != v.kind {
			continue
		}
		if len(s.types) > 1 {
			if _, ok := t.parse(v.String(), false); !ok {
				continue
			}
		}
		return t.Kind == yang.Yuint64 || t.Kind == yang.Yint64 || t.Kind == yang.Ydecimal64
	}
	return false
}

// parseLeaf makes a leaf or a leaf-list from the text of its values.
func (s *Schema) parseLeaf(texts []string) (*Node, error) {
	if s.Kind == Leaf && len(texts) != 1 {
		return nil, errors.New("expected one value, not a list")
	}
	if len(texts) == 1 {
		v, err := s.ParseValue(texts[0])
		if err != nil {
			return nil, err
		}
		return s.leaf(v), nil
	}
	values := make([]Value, len(texts))
	seen := map[Value]bool{}
	for i, text := range texts {
		v, err := s.ParseValue(text)
		if err != nil {
			return nil, err
		}
		if seen[v] {
			return nil, fmt.Errorf("%s is in the list twice", quote(text))
		}
		values[i], seen[v] = v, true
	}
	return s.leaf(values...), nil
}
