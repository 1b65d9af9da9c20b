package engine

// verifyChecksums emits what follows the parser, whether or not that failed.
func (c *compiler) verifyChecksums() {
	for _, j := range c.src.Checksums {
		if !j.Verify {
			continue
		}
		within("checksum", j.Name, func() {
			done, target := c.newLabel(), c.field(j.Target)
			c.jump(OpJumpEq, target.Valid, c.constant(0), done)
			c.jump(OpJumpEq, c.checksum(j, done), target.Reg, done)
			c.move(c.field([2]string{"standard_metadata", "checksum_error"}).Reg, c.constant(1))
			c.place(done)
		})
	}
}

// updateChecksums emits what precedes the deparser.
func (c *compiler) updateChecksums() {
	for _, j := range c.src.Checksums {
		if !j.Update {
			continue
		}
		within("checksum", j.Name, func() {
			done, target := c.newLabel(), c.field(j.Target)
			c.emit(Instr{Op: OpMove, Dst: target.Reg, A: c.checksum(j, done), Imm: Ones(target.Width)})
			c.place(done)
		})
	}
	c.emit(Instr{Op: OpHalt})
}

// checksum returns a register with the sum, or goes to skip if the condition fails.
func (c *compiler) checksum(j jsonChecksum, skip label) Reg {
	if j.Type != "generic" {
		unsupported("type %s", j.Type)
	}
	c.inUse = 0
	if j.Condition != nil {
		c.branch(j.Condition, false, skip)
	}
	sum := c.temp()
	c.emit(Instr{Op: OpHash, Dst: sum, Imm: uint64(find(c.hash, "calculation", j.Calculation))})
	return sum
}
