package transport

import "fmt"

// downLink names the first core link that is down, with its cause. It is empty if all are up.
// Linux hides the routes of such a link, so which of them led to a peer is not known.
func (t *Table) downLink() string {
	var first Link
	down := 0
	for _, l := range t.links {
		if l.Up {
			continue
		}
		if down++; down == 1 || l.Name < first.Name {
			first = l
		}
	}
	switch down {
	case 0:
		return ""
	case 1:
		return fmt.Sprintf("%s is down: %s", first.Name, first.Cause)
	}
	return fmt.Sprintf("%d are down, such as %s: %s", down, first.Name, first.Cause)
}
