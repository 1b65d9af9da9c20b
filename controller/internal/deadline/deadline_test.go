package deadline

import (
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestAQueueAgreesWithAMap(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		var q Queue[int]
		model := map[int]time.Time{}
		key, moment := rapid.IntRange(0, 9), rapid.Map(rapid.Int64Range(1, 20), func(s int64) time.Time { return time.Unix(s, 0) })
		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				k, at := key.Draw(t, "key"), moment.Draw(t, "at")
				q.Set(k, at)
				model[k] = at
			},
			"stop": func(t *rapid.T) {
				k := key.Draw(t, "key")
				q.Set(k, time.Time{})
				delete(model, k)
			},
			"expire": func(t *rapid.T) {
				now := moment.Draw(t, "now")
				for k := range q.Expired(now) {
					if !Due(model[k], now) {
						t.Fatalf("%d expired at %v, and is due at %v", k, now, model[k])
					}
					delete(model, k)
				}
				if Due(q.Next(), now) {
					t.Fatalf("a timer for %v is left", q.Next())
				}
			},
			"": func(t *rapid.T) {
				if want := Earliest(slices.Collect(maps.Values(model))...); !q.Next().Equal(want) {
					t.Fatalf("the next is %v, want %v", q.Next(), want)
				}
			},
		})
	})
}
