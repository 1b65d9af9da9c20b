package vnet

import (
	"testing"
	"time"
)

func TestSummarize(t *testing.T) {
	for _, tc := range []struct {
		copies []int
		want   FlowResult
	}{
		{[]int{1, 1, 1}, FlowResult{Sent: 3}},
		{[]int{4, 1}, FlowResult{Sent: 2, Duplicated: 3, Looped: true}},
		{[]int{1, 3, 1}, FlowResult{Sent: 3, Duplicated: 2}},
		{[]int{1, 0, 1, 0, 0, 0, 1}, FlowResult{Sent: 7, Lost: 4, Outage: 3 * time.Millisecond}},
		{[]int{1, 0, 0, 0}, FlowResult{Sent: 4, Lost: 3, Outage: 2 * time.Millisecond}},
	} {
		sentAt := make([]time.Time, len(tc.copies))
		for i := range sentAt {
			sentAt[i] = time.UnixMilli(int64(i))
		}
		if got := summarize(sentAt, tc.copies); got != tc.want {
			t.Errorf("%v: got %v, want %v", tc.copies, got, tc.want)
		}
	}
}
