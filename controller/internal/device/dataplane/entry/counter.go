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
	castCells   = 4
	growthCells = 64
)

// SplitCastCell says what a cell of PortIn or PortOut counts.
func SplitCastCell(cell int) (port uint32, cast Cast) {
	return uint32(cell / castCells), Cast(cell % castCells)
}

// GrowthCells returns the first of a port's cells in PortGrowth, and the one after its last.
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
