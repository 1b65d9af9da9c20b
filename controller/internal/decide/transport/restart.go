package transport

import "time"

// settleTime allows for the neighbours' hellos, sessions and labels after a restart.
const settleTime = 15 * time.Second

// BeginRestart says that neighbours keep the labels of an earlier process. Their sessions return one by
// one, so a tunnel or an LSP that the switch holds is left alone until all its paths are ready, or something fails.
func (t *Table) BeginRestart() { t.settleEnd = time.Now().Add(settleTime) }

// EndRestart has every tunnel and LSP written as it is now.
func (t *Table) EndRestart() {
	t.dirtyAll = t.dirtyAll || !t.settleEnd.IsZero()
	t.settleEnd = time.Time{}
}

// settling reports whether the switch should keep the paths that were adopted, in place of the routed ones.
func (t *Table) settling(adopted bool, routed paths) bool {
	if !adopted || !time.Now().Before(t.settleEnd) {
		return false
	}
	for _, p := range routed {
		if p.pending() {
			t.wake(t.settleEnd)
			return true
		}
	}
	return false
}
