package engine

import (
	"encoding/binary"
	"hash/crc32"
)

// MaxHashBytes bounds the input of a Hash.
const MaxHashBytes = 128

// An Algorithm is named as in v1model.
type Algorithm string

// The algorithms.
const (
	CRC16  Algorithm = "crc16"
	CRC32  Algorithm = "crc32"
	Csum16 Algorithm = "csum16"
)

// A Hash is a function of a list of fields.
type Hash struct {
	Algorithm Algorithm
	Inputs    []Field
	sum       func([]byte) uint64
}

func (c *compiler) declareHashes() {
	for _, calc := range c.src.Calculations {
		within("hash", calc.Name, func() {
			h := Hash{Algorithm: Algorithm(calc.Algo)}
			switch h.Algorithm {
			case CRC16:
				h.sum = crc16
			case CRC32:
				h.sum = func(b []byte) uint64 { return uint64(crc32.ChecksumIEEE(b)) }
			case Csum16:
				h.sum = csum16
			default:
				unsupported("algorithm %s", calc.Algo)
			}
			width := 0
			for i := range calc.Input {
				h.Inputs = append(h.Inputs, c.source(&calc.Input[i]))
				width += h.Inputs[i].Width
			}
			if width > 8*MaxHashBytes {
				unsupported("an input of %d bits", width)
			}
			c.hash[calc.Name] = len(c.Hashes)
			c.Hashes = append(c.Hashes, h)
		})
	}
}

// compute hashes the inputs, packed without gaps. As in bmv2, the fields of
// invalid headers are left out.
func (h *Hash) compute(r *registers, buf *[MaxHashBytes + slack]byte) uint64 {
	var word uint64
	n, used := 0, 0 // bytes in buf, bits in word
	for _, f := range h.Inputs {
		if r[f.Valid%MaxRegs] == 0 {
			continue
		}
		v := r[f.Reg%MaxRegs] << uint(64-f.Width)
		word |= v >> uint(used)
		if used+f.Width >= 64 {
			binary.BigEndian.PutUint64(buf[n:], word)
			n, word = n+8, v<<uint(64-used)
		}
		used = (used + f.Width) % 64
	}
	binary.BigEndian.PutUint64(buf[n:], word)
	return h.sum(buf[:n+(used+7)/8])
}

// crc16Tables[k][b] is the CRC of byte b followed by k zero bytes.
var crc16Tables = func() (t [4][256]uint16) {
	for b := range 256 {
		crc := uint16(b)
		for k := range t {
			for range 8 {
				crc = crc>>1 ^ crc&1*0xa001
			}
			t[k][b] = crc
		}
	}
	return t
}()

// crc16 is CRC-16/ARC.
func crc16(b []byte) uint64 {
	t := &crc16Tables
	var crc uint16
	for ; len(b) >= 4; b = b[4:] {
		crc = t[3][b[0]^byte(crc)] ^ t[2][b[1]^byte(crc>>8)] ^ t[1][b[2]] ^ t[0][b[3]]
	}
	for _, c := range b {
		crc = crc>>8 ^ t[0][c^byte(crc)]
	}
	return uint64(crc)
}

// csum16 is the Internet checksum (RFC 1071).
func csum16(b []byte) uint64 {
	var sum uint64
	for ; len(b) >= 2; b = b[2:] {
		sum += uint64(binary.BigEndian.Uint16(b))
	}
	if len(b) == 1 {
		sum += uint64(b[0]) << 8
	}
	sum = sum>>16 + sum&0xffff
	return ^(sum>>16 + sum) & 0xffff
}
