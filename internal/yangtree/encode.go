package yangtree

import (
	"fmt"
	"strconv"
	"strings"
)

// JSON encodes n: a list as an array, a leaf as its bare value, and nil as {}.
// With ietf it follows RFC 7951. Without, names and identities have no module,
// and all numbers are bare. Secrets are not hidden here; see Redact.
func (n *Node) JSON(ietf bool) []byte {
	if n == nil {
		return []byte("{}")
	}
	if n.schema.IsLeaf() {
		return n.appendJSON(nil, ietf, "")
	}
	return n.appendJSON(make([]byte, 0, 384), ietf, "")
}

// appendJSON qualifies the members of n that are not in module.
func (n *Node) appendJSON(b []byte, ietf bool, module string) []byte {
	switch {
	case n.schema.Kind == Leaf:
		return n.appendValue(b, ietf)
	case n.schema.Kind == LeafList:
		b = append(b, '[')
		for _, item := range n.kids {
			b = append(item.appendValue(b, ietf), ',')
		}
		return closeWith(b, ']')
	case n.entries != nil:
		b = append(b, '[')
		start, done := len(b), 0
		for entry := range n.Entries() {
			if done++; done%sampleEntries == 0 {
				b = reserve(b, (len(b)-start)/(done-1), n.Len()-done+1)
			}
			b = append(entry.appendJSON(b, ietf, module), ',')
		}
		return closeWith(b, ']')
	}
	b = append(b, '{')
	// Keys come first, for people.
	for _, key := range n.schema.keys {
		b = n.kid(key).appendMember(b, ietf, module)
	}
	for _, kid := range n.kids {
		if kid != nil && !kid.schema.IsKey() {
			b = kid.appendMember(b, ietf, module)
		}
	}
	return closeWith(b, '}')
}

// sampleEntries is how often the size of a long list is estimated.
const sampleEntries = 64

// reserve makes room for the rest of a list at once, where append would copy it many times.
func reserve(b []byte, entrySize, entries int) []byte {
	rest := min(entrySize*entries, MaxSize)
	if cap(b)-len(b) >= min(rest, 2*sampleEntries*entrySize) {
		return b
	}
	return append(make([]byte, 0, len(b)+len(b)/2+rest+rest/8), b...)
}

func (n *Node) appendMember(b []byte, ietf bool, module string) []byte {
	b = append(b, '"')
	if ietf && n.schema.Module != module {
		b = append(append(b, n.schema.Module...), ':')
	}
	b = append(append(b, n.schema.Name...), '"', ':')
	return append(n.appendJSON(b, ietf, n.schema.Module), ',')
}

func closeWith(b []byte, bracket byte) []byte {
	if b[len(b)-1] == ',' {
		b = b[:len(b)-1]
	}
	return append(b, bracket)
}

func (n *Node) appendValue(b []byte, ietf bool) []byte {
	switch v := n.value; {
	case v.kind == IdentityValue && ietf:
		return appendString(b, v.s)
	case v.kind == EmptyValue && ietf:
		return append(b, "[null]"...)
	case v.kind == StringValue || v.kind == IdentityValue || ietf && n.schema.quoted(v):
		return appendString(b, v.String())
	case v.kind == UintValue:
		return strconv.AppendUint(b, v.n, 10)
	default:
		return append(b, v.String()...)
	}
}

// isPlain reports whether s is ASCII that needs no escape.
func isPlain(s string) bool {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			return false
		}
	}
	return true
}

func appendString(b []byte, s string) []byte {
	b = append(b, '"')
	if isPlain(s) {
		return append(append(b, s...), '"')
	}
	s = strings.ToValidUTF8(s, "\uFFFD")
	for i := range len(s) {
		switch c := s[i]; {
		case c == '"' || c == '\\':
			b = append(b, '\\', c)
		case c < ' ':
			b = fmt.Appendf(b, `\u%04x`, c)
		default:
			b = append(b, c)
		}
	}
	return append(b, '"')
}
