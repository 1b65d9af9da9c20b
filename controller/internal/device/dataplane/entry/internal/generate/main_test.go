package main

import (
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/p4vpls/p4vpls/p4src"
)

func TestOutputIsCurrent(t *testing.T) {
	want, err := generate(p4src.P4Info())
	if err != nil {
		t.Fatal(err)
	}
	got, err := os.ReadFile("../../" + output)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(string(want), string(got)); diff != "" {
		t.Errorf("%s is from another P4Info; run `make p4`:\n%s", output, diff)
	}
}
