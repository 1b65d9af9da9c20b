package entry

// Cast is a kind of destination address.
type Cast uint8

// The kinds.
const (
	CastUnicast Cast = iota
	CastMulticast
	CastBroadcast
)

// The cells that each port has in a counter.
const (
	outCells    = 4
	inCells     = 2 * outCells // bare frames, then those of PWs
	growthCells = 128
)

// SplitInCell says what a cell of PortIn counts. A PW's frames are unicast on the wire.
func SplitInCell(cell int) (port uint32, cast Cast) {
	if cell%inCells >= outCells {
		return uint32(cell / inCells), CastUnicast
	}
	return uint32(cell / inCells), Cast(cell % inCells)
}

// SplitOutCell says what a cell of PortOut counts.
func SplitOutCell(cell int) (port uint32, cast Cast) {
	return uint32(cell / outCells), Cast(cell % outCells)
}

// GrowthCells returns the first of a port's cells in PortGrowth, or a link's in LinkGrowth, and the one after its last.
func GrowthCells(port uint32) (first, end int) {
	return int(port) * growthCells, int(port+1) * growthCells
}

// SplitGrowthCell says what a cell of PortGrowth counts: the frames that left a port
// so many bytes longer than they arrived.
func SplitGrowthCell(cell int) (port uint32, growth int) {
	steps := cell % growthCells
	if steps >= growthCells/2 {
		steps -= growthCells
	}
	return uint32(cell / growthCells), 2 * steps
}
