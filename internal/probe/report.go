package probe

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/p4vpls/p4vpls/internal/mpls"
)

// Report sums up the results of one request, and words them as ping does.
type Report struct {
	Request Request
	// Print is given each line as soon as it is known. It may be nil.
	Print func(line string)
	Paths []*Summary
}

// Summary is the results of one path.
type Summary struct {
	Path
	// OK says that every ping was answered, that a traceroute reached the egress, or that
	// a sweep found room for the service's MTU.
	OK       bool `json:"ok"`
	Probed   int  `json:"probed"`
	Answered int  `json:"answered"`
	// MTU is the largest size that a sweep had answered.
	MTU    int      `json:"mtu,omitempty"`
	Probes []Result `json:"probes"`
}

func (r *Report) printf(format string, args ...any) {
	if r.Print != nil {
		r.Print(fmt.Sprintf(format, args...))
	}
}

// Add takes the next result.
func (r *Report) Add(result Result) {
	if len(r.Paths) == 0 || !reflect.DeepEqual(r.Paths[len(r.Paths)-1].Path, result.Path) {
		if len(r.Paths) > 0 {
			r.sumUp(r.Paths[len(r.Paths)-1])
			r.printf("")
		}
		r.Paths = append(r.Paths, &Summary{Path: result.Path})
		r.printf("%s", r.heading(result.Path))
	}
	r.printf("%s", r.line(result))
	s := r.Paths[len(r.Paths)-1]
	result.Path = Path{}
	s.Probes, s.Probed = append(s.Probes, result), s.Probed+1
	if result.Outcome == Answered {
		s.Answered++
	}
	switch r.Request.Mode {
	case Traceroute:
		s.OK = result.Outcome == Answered
	case Sweep:
		if result.Outcome == Answered {
			s.MTU = max(s.MTU, result.Size)
		}
		s.OK = s.MTU > 0 && s.MTU >= min(s.ServiceMTU, cmp.Or(r.Request.Size, MaxSize))
	default:
		s.OK = s.Answered == s.Probed
	}
}

// Close sums up the last path, and reports whether all were OK.
func (r *Report) Close() bool {
	if len(r.Paths) == 0 {
		return false
	}
	r.sumUp(r.Paths[len(r.Paths)-1])
	return !slices.ContainsFunc(r.Paths, func(s *Summary) bool { return !s.OK })
}

func (r *Report) heading(p Path) string {
	text := fmt.Sprint("LSP to ", p.Peer)
	if p.Endpoint != "" {
		text = fmt.Sprintf("PW %s of %s to %v", p.Endpoint, r.Request.Service, p.Peer)
	}
	if p.NextHop.IsValid() {
		text += fmt.Sprintf(" via %v on %s, %s", p.NextHop, p.Interface, labels(p.Labels))
	}
	if p.Channel != "" {
		text += ", " + p.Channel
	}
	return text
}

func labels(stack []mpls.Label) string {
	var words []string
	for _, l := range stack {
		if l != mpls.ImplicitNull {
			words = append(words, fmt.Sprint(l))
		}
	}
	switch len(words) {
	case 0:
		return "no label"
	case 1:
		return "label " + words[0]
	}
	return "labels " + strings.Join(words, "/")
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func (r *Report) line(p Result) string {
	switch {
	case p.Outcome == Unavailable:
		return "not sent: " + p.Detail
	case p.Outcome == TooBig:
		return fmt.Sprintf("%d bytes: seq=%d not sent: too big for %s", p.Size, p.Sequence, p.Path.Interface)
	case r.Request.Mode == Traceroute:
		return hop(p)
	case p.Outcome == Lost:
		return fmt.Sprintf("%d bytes: seq=%d no reply", p.Size, p.Sequence)
	}
	text := fmt.Sprintf("%d bytes from %v: seq=%d time=%.2f ms", p.Size, p.From, p.Sequence, milliseconds(p.RTT))
	if p.Outcome != Answered {
		text += " " + verdict(p)
	}
	return text
}

func verdict(p Result) string {
	return fmt.Sprintf("%s (code %d, depth %d)", p.Detail, p.Code, p.Subcode)
}

func hop(p Result) string {
	if p.Outcome == Lost {
		return fmt.Sprintf("%2d  *", p.TTL)
	}
	text := p.Detail
	if p.Outcome == Refused {
		text = verdict(p)
	}
	for i, d := range p.Downstream {
		text += fmt.Sprintf("%s %v, %s, MTU %d", []string{" to", "; or"}[min(i, 1)], d.Address, labels(d.Labels), d.MTU)
	}
	return fmt.Sprintf("%2d  %-15v  %.2f ms  %s", p.TTL, p.From, milliseconds(p.RTT), text)
}

func (r *Report) sumUp(s *Summary) {
	switch mode := r.Request.Mode; {
	case s.Probes[0].Outcome == Unavailable || mode == Traceroute && s.OK:
	case mode == Traceroute:
		r.printf("%v was not reached", s.Peer)
	case mode == Sweep && s.MTU == 0:
		r.printf("no size was answered")
	case mode == Sweep && s.ServiceMTU != 0:
		r.printf("the largest size answered is %d; the service's MTU is %d", s.MTU, s.ServiceMTU)
	case mode == Sweep:
		r.printf("the largest size answered is %d", s.MTU)
	default:
		loss := float64(100*(s.Probed-s.Answered)) / float64(s.Probed)
		r.printf("%d of %d answered, %.4g%% loss%s", s.Answered, s.Probed, loss, s.times())
	}
}

func (s *Summary) times() string {
	if s.Answered == 0 {
		return ""
	}
	least, most, sum := MaxWait, time.Duration(0), time.Duration(0)
	for _, p := range s.Probes {
		if p.Outcome == Answered {
			least, most, sum = min(least, p.RTT), max(most, p.RTT), sum+p.RTT
		}
	}
	return fmt.Sprintf("; rtt min/avg/max %.2f/%.2f/%.2f ms", milliseconds(least), milliseconds(sum)/float64(s.Answered), milliseconds(most))
}
