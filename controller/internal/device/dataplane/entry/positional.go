package entry

// StormClasses interleaves the storm meters in Table.Key.
const StormClasses = uint64(NumStormClasses)

// Key is for the callers that have yet to move to the typed keys.
func (t Table) Key(numbers ...uint64) Key {
	if t == StormMeter {
		return t.key(0, numbers[0]/StormClasses, numbers[0]%StormClasses)
	}
	return t.key(0, numbers...)
}

// With is for the callers that have yet to move to the typed arguments.
func (a Action) With(args ...uint64) Value { return a.with(args...) }
