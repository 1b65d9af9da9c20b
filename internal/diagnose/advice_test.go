package diagnose

import (
	"os"
	"regexp"
	"testing"

	"github.com/p4vpls/p4vpls/internal/frametrace"
)

func TestEveryReasonHasItsWords(t *testing.T) {
	model, err := os.ReadFile("../../models/yang/p4vpls.yang")
	if err != nil {
		t.Fatal(err)
	}
	typedef := regexp.MustCompile(`(?s)typedef down-reason \{.*?\n  \}`).Find(model)
	reasons := regexp.MustCompile(`enum (\w+)`).FindAllSubmatch(typedef, -1)
	for _, m := range reasons {
		if Advice(string(m[1])) == "" {
			t.Errorf("%s has no advice", m[1])
		}
	}
	if len(reasons) == 0 {
		t.Error("the model's reasons were not found")
	}
	for reason := range troubles {
		if frametrace.DropFor(reason).Detail == "" {
			t.Errorf("%s is no drop's reason", reason)
		}
	}
}
