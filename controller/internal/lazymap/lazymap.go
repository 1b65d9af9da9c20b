// Package lazymap fills maps that stay nil until they have an entry, as those in a batch of changes do.
package lazymap

// Put sets a key, and makes the map first if it is nil.
func Put[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}
