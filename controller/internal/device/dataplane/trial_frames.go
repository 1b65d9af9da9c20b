package dataplane

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
	"github.com/p4vpls/p4vpls/internal/ether"
)

const (
	// experimentalType is IEEE 802's EtherType for local experiments.
	experimentalType = 0x88b5
	shortPayload     = 46
	ethernetMTU      = 1500
	trialAgeingTime  = 3 * time.Second
)

// packetInHeader is the program's header before a frame for the host.
func packetInHeader(port uint32) []byte { return []byte{byte(port >> 8), byte(port), 0, 0, 0} }

func trialFrame(dst ether.MAC, vlan ether.VLANID, payload int) []byte {
	frame := slices.Concat(dst[:], trialTalker[:])
	if vlan != 0 {
		frame = binary.BigEndian.AppendUint32(frame, uint32(ether.TPID8100)<<16|uint32(vlan))
	}
	return append(binary.BigEndian.AppendUint16(frame, experimentalType), bytes.Repeat([]byte{0xa5}, payload)...)
}

// broadcast sends a frame round the loop, into the VSI.
func (t *trial) broadcast(payload int) {
	t.PacketOut(t.out, trialFrame(ether.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, trialVLANIn, payload))
}

// awaitPunt sends until a frame arrives as from the receiving port. A chip may add its FCS.
func (t *trial) awaitPunt(ctx context.Context, frame []byte, send func()) error {
	want := append(packetInHeader(uint32(t.in)), frame...)
	return t.await(ctx, fmt.Sprintf("a frame of %d bytes did not come back whole", len(frame)), func() bool {
		for len(t.punted) > 0 {
			if bytes.HasPrefix(<-t.punted, want) {
				return true
			}
		}
		send()
		return false
	})
}

// echo needs no loop. A packet-out to the CPU port comes back as it was sent, so it
// passes for a packet-in if it begins with that header.
func (t *trial) echo(ctx context.Context) (string, error) {
	port, _ := t.ports.pairs.Load().Number(t.in)
	mtu := cmp.Or(t.ControlMTU(), ethernetMTU)
	for _, size := range []int{shortPayload, mtu} {
		frame := trialFrame(trialRouter, 0, size)
		if err := t.awaitPunt(ctx, frame, func() { t.queue(entry.PacketOut{Port: t.schema.CPUPort()}, append(packetInHeader(port), frame...)) }); err != nil {
			return "", fmt.Errorf("port %d: %w", t.schema.CPUPort(), err)
		}
	}
	return fmt.Sprintf("port %d carries packets of %d bytes", t.schema.CPUPort(), mtu), nil
}

func (t *trial) punt(ctx context.Context) (string, error) {
	if err := t.write(ctx, t.core()); err != nil {
		return "", err
	}
	frame := trialFrame(trialRouter, 0, 2*shortPayload)
	return "", t.awaitPunt(ctx, frame, func() { t.PacketOut(t.out, frame) })
}

func (t *trial) learn(ctx context.Context) (string, error) {
	if err := t.write(ctx, t.access()); err != nil {
		return "", err
	}
	return "", t.await(ctx, "no digest named the frame's source and its bridge port", func() bool {
		t.broadcast(shortPayload)
		return slices.Contains(t.seen.Learned, trialMAC(trialTalker).Station)
	})
}

// awaitRise sends until a count has risen by at least so much.
func (t *trial) awaitRise(ctx context.Context, failure string, rise uint64, count func(context.Context) (uint64, error), send func()) error {
	before, unread := count(ctx)
	err := t.await(ctx, failure, func() bool {
		send()
		now, err := count(ctx)
		unread = cmp.Or(unread, err)
		return unread != nil || now >= before+rise
	})
	return cmp.Or(unread, err)
}

func (t *trial) octetsFlooded(ctx context.Context) (uint64, error) {
	counts, err := t.CircuitCounters(ctx, []fib.CircuitID{trialACOut})
	return counts[trialACOut].Out.Octets, err
}

func (t *trial) dropsFor(reason string) func(context.Context) (uint64, error) {
	return func(ctx context.Context) (uint64, error) {
		drops, err := t.DropCounters(ctx)
		return drops[reason].Packets, err
	}
}

func (t *trial) flood(ctx context.Context) (string, error) {
	return "", t.awaitRise(ctx, "no replica of a broadcast was counted", 1, t.octetsFlooded, func() { t.broadcast(shortPayload) })
}

func (t *trial) measureMTU(ctx context.Context) (string, error) {
	return "exact", errors.Join(
		t.awaitRise(ctx, "a frame of the MTU does not pass", trialMTU, t.octetsFlooded, func() { t.broadcast(trialMTU) }),
		t.awaitRise(ctx, "a frame one byte over the MTU is not dropped", 1, t.dropsFor("mtu-exceeded"), func() { t.broadcast(trialMTU + 1) }))
}

func (t *trial) police(ctx context.Context) (string, error) {
	return "", t.awaitRise(ctx, "no frame of a storm was dropped", 1, t.dropsFor("storm"), func() {
		for range trialStormLimit / 2 {
			t.broadcast(shortPayload)
		}
	})
}

// age lets a silent MAC go idle. With a loop, one that talks must outlast it, though its time is shorter.
func (t *trial) age(ctx context.Context) (string, error) {
	silent, talker := trialMAC(trialSilent), trialMAC(trialTalker)
	silent.IdleTimeout, talker.IdleTimeout = trialAgeingTime+time.Second, trialAgeingTime
	if err := t.write(ctx, t.access(silent, talker)); err != nil {
		return "", err
	}
	err := t.await(ctx, "a silent MAC was not found idle", func() bool {
		if t.Loop != nil {
			t.broadcast(shortPayload)
		}
		return slices.Contains(t.seen.Idle, silent.MACKey)
	})
	if err == nil && t.Loop != nil && slices.Contains(t.seen.Idle, talker.MACKey) {
		err = errors.New("a MAC that sends was found idle")
	}
	if t.profile.idleTimeout {
		return "by idle notices", err
	}
	return "by counters", err
}
