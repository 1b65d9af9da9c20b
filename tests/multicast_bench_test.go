package tests

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/p4vpls/p4vpls/internal/lab"
	"github.com/p4vpls/p4vpls/internal/lab/vnet"
)

// lineup is how many groups the benchmarks hold.
const lineup = 8192

func nthChannel(n int) netip.Addr { return netip.AddrFrom4([4]byte{239, 2, byte(n >> 8), byte(n)}) }

// iptv starts a source, and viewers with fast leave that are at its PE or across a PW.
func iptv(b *testing.B, viewers int, acrossPW bool) (l *lab.Lab, source *lab.Host, at []*lab.Host) {
	l = newLab(b, embedded)
	head := l.PE("pe1")
	tail := head
	if acrossPW {
		tail = l.PE("pe2")
		l.Core(head, tail)
		l.Mesh(blue, bluePW, head, tail)
		head.Config.VSI(blue).Point(tail.Point()).Set("multicast/config/fast-leave", true)
	}
	source = site(l, "source", head)
	for i := range viewers {
		at = append(at, site(l, fmt.Sprint("viewer", i), tail))
		snoopedPoint(at[i]).Set("fast-leave", true)
	}
	snoop(l.PEs...)
	querierAt(head).Set("query-interval", 30000)
	up(b, l)
	l.AwaitSnooping(blue, l.PEs...)
	return l, source, at
}

func awaitGroups(l *lab.Lab, n int) {
	for _, pe := range l.PEs {
		pe.Await("network-instances/network-instance[name=blue]/multicast/state/group-count", strconv.Itoa(n))
	}
}

func channels(first, n int) []netip.Addr {
	groups := make([]netip.Addr, n)
	for i := range groups {
		groups[i] = nthChannel(first + i)
	}
	return groups
}

func reportsFor(b *testing.B, h *lab.Host, change layers.IGMPv3GroupRecordType, groups []netip.Addr, inReport int) (frames []vnet.Frame) {
	for some := range slices.Chunk(groups, inReport) {
		frames = append(frames, igmpReport(b, h, change, some...))
	}
	return frames
}

// zapper times a group's first frame at a viewer.
type zapper struct {
	l       *lab.Lab
	source  *lab.Host
	socket  *os.File
	arrived chan arrival
}

type arrival struct {
	frame vnet.Frame
	at    time.Time
}

func newZapper(l *lab.Lab, source, viewer *lab.Host) *zapper {
	z := &zapper{l: l, source: source, socket: packetSocket(l, source), arrived: make(chan arrival, 1024)}
	_, err := viewer.Receive(func(frame []byte) {
		select {
		case z.arrived <- arrival{vnet.ParseFrame(frame), time.Now()}:
		default:
		}
	})
	l.Check(err)
	return z
}

func packetSocket(l *lab.Lab, h *lab.Host) *os.File {
	socket, err := h.Open()
	l.Check(err)
	l.Net.Defer(func() { socket.Close() })
	return socket
}

// firstFrame sends to a group every 200 µs until a frame arrives.
func (z *zapper) firstFrame(b *testing.B, group netip.Addr) time.Time {
	f := vnet.GroupFrame(z.source.MAC, group)
	pace := time.NewTicker(200 * time.Microsecond)
	defer pace.Stop()
	for end := time.Now().Add(10 * time.Second); time.Now().Before(end); {
		select {
		case a := <-z.arrived:
			if f.SamePayload(a.frame) {
				return a.at
			}
		case <-pace.C:
			_, err := z.socket.Write(f.Bytes())
			z.l.Check(err)
		}
	}
	b.Fatalf("%v never arrived", group)
	return time.Time{}
}

// BenchmarkJoinToFirstFrame has a viewer join the last of 8,192 groups, which both PEs then have
// to program, 40 times in a round. Use -benchtime 5x.
func BenchmarkJoinToFirstFrame(b *testing.B) {
	l, source, viewers := iptv(b, 2, true)
	viewer, holder := viewers[0], viewers[1]
	l.Check(holder.Send(reportsFor(b, holder, layers.IGMPToEx, channels(0, lineup-1), 180)...))
	z, socket := newZapper(l, source, viewer), packetSocket(l, viewer)
	var times []time.Duration
	for b.Loop() {
		for range 40 {
			awaitGroups(l, lineup-1)
			group := nthChannel(lineup + len(times)%lineup)
			join, began := igmpReport(b, viewer, layers.IGMPToEx, group).Bytes(), time.Now()
			_, err := socket.Write(join)
			l.Check(err)
			times = append(times, z.firstFrame(b, group).Sub(began))
			l.Check(viewer.Send(igmpReport(b, viewer, layers.IGMPToIn, group)))
		}
	}
	checkNothingFlooded(b, l)
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(times[len(times)*99/100].Seconds()*1000, "p99-ms")
}

// BenchmarkJoinRate has viewers join 8,192 new groups, 512 reports at a time, and times each such burst until
// its last group's frames arrive. Every group is then tried. Use -benchtime 5x.
func BenchmarkJoinRate(b *testing.B) {
	b.Run("across-a-PW/16-in-a-report", func(b *testing.B) { benchmarkJoinRate(b, 1, true, 16) })
	// One circuit's meter would not let so many reports through.
	b.Run("16-ACs/1-in-a-report", func(b *testing.B) { benchmarkJoinRate(b, 16, false, 1) })
}

func benchmarkJoinRate(b *testing.B, viewers int, acrossPW bool, inReport int) {
	l, source, at := iptv(b, viewers, acrossPW)
	shares := slices.Collect(slices.Chunk(channels(0, lineup), lineup/viewers))
	var zappers []*zapper
	for _, viewer := range at {
		zappers = append(zappers, newZapper(l, source, viewer))
	}
	var total time.Duration
	for b.Loop() {
		for i, groups := range shares {
			joins, began := reportsFor(b, at[i], layers.IGMPToEx, groups, inReport), time.Now()
			l.Check(at[i].Send(joins...))
			total += zappers[i].firstFrame(b, groups[len(groups)-1]).Sub(began)
		}
		awaitGroups(l, lineup)
		for i, groups := range shares {
			for _, group := range groups {
				zappers[i].firstFrame(b, group)
			}
			l.Check(at[i].Send(reportsFor(b, at[i], layers.IGMPToIn, groups, 180)...))
		}
		awaitGroups(l, 0)
	}
	checkNothingFlooded(b, l)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(lineup, "groups")
	b.ReportMetric(float64(b.N*lineup)/total.Seconds(), "joins/s")
}

// checkNothingFlooded makes sure that no frame arrived for want of snooping.
func checkNothingFlooded(b *testing.B, l *lab.Lab) {
	for _, pe := range l.PEs {
		c := pe.Multicast(blue).Counters
		if c["missed"]+c["point-limit"]+c["service-limit"]+c["table-full"]+c["no-replication"]+c["switch-refused"] > 0 {
			b.Fatalf("%s met a limit: %v", pe, c)
		}
	}
}
