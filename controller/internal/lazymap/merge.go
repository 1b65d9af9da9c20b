package lazymap

import "maps"

// Merge copies from into *m, which stays nil if from is.
func Merge[K comparable, V any](m *map[K]V, from map[K]V) {
	if *m == nil {
		*m = maps.Clone(from)
	} else {
		maps.Copy(*m, from)
	}
}
