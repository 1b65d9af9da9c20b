package stp

import "slices"

// logChanges logs what an operator would ask about later: a new standing or root, and a guard that blocks.
func (s *Speaker) logChanges(old, now []Island) {
	for _, island := range now {
		i := slices.IndexFunc(old, func(was Island) bool { return was.Name == island.Name && len(was.Trees) == len(island.Trees) })
		if i < 0 {
			continue
		}
		log := s.log.Info
		if island.Standing == Waiting || island.Standing == CutOff {
			log = s.log.Warn
		}
		if island.Standing != old[i].Standing {
			log("the PE's standing in an island changed", "island", island.Name, "standing", island.Standing)
		}
		for j, tree := range island.Trees {
			was := old[i].Trees[j]
			if tree.Root != was.Root {
				s.log.Info("spanning tree has a new root", "island", island.Name, "instance", tree.Instance, "root", tree.Root)
			}
			for _, p := range tree.Ports {
				guarded := p.Gate == RootGuarded || p.Gate == LoopGuarded || p.Gate == BPDUGuarded
				if guarded && !slices.ContainsFunc(was.Ports, func(q Port) bool { return q.Name == p.Name && q.Gate == p.Gate }) {
					s.log.Warn("a guard blocks a port", "interface", p.Name, "instance", tree.Instance, "cause", p.Gate)
				}
			}
		}
	}
}
