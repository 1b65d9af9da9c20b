package frametrace

import (
	"fmt"
	"strings"
)

// Lines tells a trace that has been expanded, and ends with its result.
func (t Trace) Lines() []string {
	var lines []string
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	steps := func(steps []Step) {
		var unused []string
		for _, s := range steps {
			if s.Unused {
				unused = append(unused, s.Table)
				continue
			}
			outcome := "miss"
			if s.Hit {
				outcome = "hit"
			}
			say("  %-21s %-4s  %s", s.Table, outcome, s.Words)
		}
		if len(unused) > 0 {
			say("  (nothing in %s)", strings.Join(unused, ", "))
		}
	}
	say("In on %s, %d bytes: %s", t.In.Port, len(t.In.Frame), strings.Join(t.In.Headers, ", "))
	steps(t.Ingress)
	var pruned []string
	spares := 0
	for _, c := range t.Copies {
		if c.Drop != nil && c.Drop.Reason == spareReplica {
			spares++
			continue
		}
		if c.Drop != nil && c.Drop.Pruned() {
			pruned = append(pruned, fmt.Sprintf("No copy %s (%s)", c.place(), c.Drop))
			continue
		}
		say("")
		say("Copy %s", c.place())
		if steps(c.Egress); c.Drop != nil {
			say("  Dropped (%s)", c.Drop)
		} else {
			say("  Out, %d bytes: %s", len(c.Frame), strings.Join(c.Headers, ", "))
		}
	}
	say("")
	lines = append(lines, pruned...)
	if spares > 0 {
		say("Spare copies, on ports that the flow does not take, are pruned: %d.", spares)
	}
	for _, note := range t.Notes {
		say("Note: %s.", note)
	}
	if t.Learns {
		say("The source would be reported for learning.")
	}
	say("Result: %s.", t.Result())
	return lines
}

func (c Copy) place() string {
	switch {
	case c.Port == Controller && c.To == "":
		return "to the controller"
	case c.Port == Controller:
		return "to the controller, as " + c.To
	case c.To == "":
		return "on " + c.Port
	}
	return fmt.Sprintf("on %s for %s", c.Port, c.To)
}

// Result says where the frame goes, or why it goes nowhere.
func (t Trace) Result() string {
	var sent []Copy
	var lost int
	drop := t.Drop
	for _, c := range t.Copies {
		switch {
		case c.Drop == nil:
			sent = append(sent, c)
		case !c.Drop.Pruned():
			drop = c.Drop
			lost++
		case drop == nil:
			drop = c.Drop
		}
	}
	var result string
	switch len(sent) {
	case 0:
		return fmt.Sprintf("dropped (%s)", drop)
	case 1:
		result = "sent " + sent[0].place()
	default:
		result = fmt.Sprintf("%d copies are sent", len(sent))
	}
	if lost > 0 {
		result += fmt.Sprintf(", and %d dropped (%s)", lost, drop)
	}
	return result
}
