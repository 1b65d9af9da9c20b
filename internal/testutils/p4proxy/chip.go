package p4proxy

import (
	"math"
	"math/bits"
	"os"
	"path/filepath"

	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/p4vpls/p4vpls/p4src"
)

// What both of Tofino's servers get from its driver. The files are open-p4studio's,
// at 1f97778, under pkgsrc/bf-drivers.
const (
	// MaxPayload is what is left of a buffer for packet I/O, 2,048 bytes
	// (bf_switchd/bf_switchd.c:1837, 1852), after the program's header of two.
	MaxPayload = 2048 - 2
	// clock is a Tofino 1's cycles a second. The driver asks the chip.
	clock = 1.22e9
)

// SwitchDevice is the device id of the software switch behind a stand-in.
const SwitchDevice = 1

// EncodeMeter rounds a meter as the chip holds it (src/pipe_mgr/pipe_mgr_meter_drv_workflows.c:97, 151).
func EncodeMeter(c *p4v1.MeterConfig) {
	c.Cir, c.Cburst = encodeBucket(c.Cir, c.Cburst)
	c.Pir, c.Pburst = encodeBucket(c.Pir, c.Pburst)
}

func encodeBucket(rate, burst int64) (_, _ int64) {
	if rate == 0 {
		return 0, 0
	}
	// The burst has a mantissa of eight bits.
	shift := max(bits.Len64(uint64(burst))-8, 0)
	burst = burst >> shift << shift
	// The rate is whole tokens each 2^n cycles: at most 511, and no more than the burst.
	cycles := math.Exp2(float64(27 - max(shift-14, 0)))
	for cycles > 1 && float64(rate)/clock*cycles > float64(min(511, burst)) {
		cycles /= 2
	}
	return int64(math.Floor(float64(rate)/clock*cycles) / cycles * clock), burst
}

// WritePipeline fills a directory as p4c does for Tofino, with the software switch's
// program as the chip's binary. A controller packages it as it would for a chip, and
// a stand-in unpacks it as its server does.
func WritePipeline(dir string) error {
	info, err := prototext.Marshal(p4src.P4Info())
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Join(dir, "pipe"), 0o700); err != nil {
		return err
	}
	for name, data := range map[string][]byte{
		"p4info.txtpb": info, "bfrt.json": []byte("{}"), "pipe/context.json": []byte("{}"), "pipe/tofino.bin": p4src.BMv2JSON(),
		"manifest.json": []byte(`{"compilation_succeeded": true, "target": "tofino",
			"programs": [{"program_name": "vpls", "pipes": [{"pipe_name": "pipe"}]}]}`),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			return err
		}
	}
	return nil
}
