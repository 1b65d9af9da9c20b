package yangtree

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// maxYAMLParts limits the marks that can start a value. The YAML library builds a
// whole document before it can be measured, at some 200 bytes for each value.
const maxYAMLParts = 2_000_000

func parseYAML(data []byte) (item, *syntaxError) {
	parts := 0
	for _, mark := range []string{"\n", ",", "[", "{", "- ", "? "} {
		parts += bytes.Count(data, []byte(mark))
	}
	if parts > maxYAMLParts {
		return item{}, &syntaxError{message: fmt.Sprintf("more than the limit of %d lines and items of YAML", maxYAMLParts)}
	}
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	var top item
	for {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF) && top.form == null:
			return top, &syntaxError{message: emptyFile}
		case errors.Is(err, io.EOF):
			return top, nil
		case err != nil:
			return top, yamlError(err, data)
		}
		c := yamlConverter{anchors: map[*yaml.Node]converted{}}
		got, bad := c.convert(doc.Content[0], 0)
		switch {
		case bad != nil:
			return top, bad
		case got.form != null && top.form != null:
			return top, &syntaxError{got.line, "a second YAML document; a file holds one"}
		case got.form != null:
			top = got.item
		}
	}
}

var yamlMessage = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)

func yamlError(err error, data []byte) *syntaxError {
	parts := yamlMessage.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1])
	switch cause, nbsp := parts[2], bytes.Index(data, []byte(":\u00a0")); {
	case nbsp >= 0:
		return &syntaxError{line, fmt.Sprintf("not valid YAML; line %d has a no-break space, which YAML does not take as a space",
			bytes.Count(data[:nbsp], []byte("\n"))+1)}
	case strings.HasPrefix(cause, "unknown anchor"): // the name may be a secret
		return &syntaxError{line, "not valid YAML: an alias has no anchor; quote a value that starts with *"}
	case strings.HasPrefix(cause, "exceeded max depth"):
		return &syntaxError{line, tooDeep}
	case strings.Contains(cause, "cannot start any token"):
		return &syntaxError{line, "not valid YAML: " + cause + "; indent with spaces, not tabs, and quote a value that starts with @, ` or %"}
	default:
		return &syntaxError{line, "not valid YAML: " + cause}
	}
}

// converted is an item with what it would cost if its aliases were written out.
type converted struct {
	item
	size, height int
}

type yamlConverter struct{ anchors map[*yaml.Node]converted }

func (c yamlConverter) convert(n *yaml.Node, depth int) (converted, *syntaxError) {
	if n.Kind == yaml.AliasNode {
		got, ok := c.anchors[n.Alias]
		if !ok {
			return got, &syntaxError{n.Line, "an alias inside its own anchor"}
		}
		if depth+got.height > MaxNesting {
			return got, &syntaxError{n.Line, tooDeep}
		}
		return got, nil
	}
	got := converted{item: item{line: n.Line}, size: itemCost + len(n.Value)}
	switch {
	case n.Style&yaml.TaggedStyle != 0 && (!strings.HasPrefix(n.Tag, "!!") || n.Tag == "!!binary"):
		return got, &syntaxError{n.Line, "YAML tags are not supported; quote a value that starts with !"}
	case n.Kind == yaml.ScalarNode && n.ShortTag() != "!!null":
		got.form, got.text = scalar, n.Value
	case n.Kind == yaml.ScalarNode:
	case depth >= MaxNesting:
		return got, &syntaxError{n.Line, tooDeep}
	default:
		if bad := c.collection(&got, n, depth+1); bad != nil {
			return got, bad
		}
	}
	if n.Anchor != "" {
		c.anchors[n] = got
	}
	return got, nil
}

func (c yamlConverter) collection(got *converted, n *yaml.Node, depth int) *syntaxError {
	if got.form = array; n.Kind == yaml.MappingNode {
		got.form = object
	}
	var key item
	var merged []item
	for i, content := range n.Content {
		member, bad := c.convert(content, depth)
		if bad != nil {
			return bad
		}
		got.height = max(got.height, member.height+1)
		if got.size += member.size; got.size > MaxSize {
			return &syntaxError{content.Line, c.tooBig()}
		}
		switch {
		case got.form == array:
			got.items = append(got.items, member.item)
		case i%2 == 0:
			key = member.item
		case key.text == "<<" && member.form == object:
			merged = append(merged, member.items...)
		case key.text == "<<" && member.form == array:
			for _, source := range member.items {
				merged = append(merged, source.items...)
			}
		default:
			member.name, member.line = key.text, key.line
			got.items = append(got.items, member.item)
		}
	}
	got.inherit(merged)
	return nil
}

func (c yamlConverter) tooBig() string {
	if len(c.anchors) > 0 {
		return tooLarge + " once its aliases are expanded"
	}
	return tooMany
}

// inherit adds the members from YAML merge keys that the object does not have.
func (it *item) inherit(members []item) {
	if len(members) == 0 {
		return
	}
	has := map[string]bool{}
	for _, m := range it.items {
		has[m.name] = true
	}
	for _, m := range members {
		if !has[m.name] {
			has[m.name], it.items = true, append(it.items, m)
		}
	}
}
