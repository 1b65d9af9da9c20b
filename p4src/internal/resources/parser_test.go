package main

import (
	"testing"
	"testing/fstest"
)

func TestAParserWithoutKeysIsRefused(t *testing.T) {
	const (
		toTag     = "        shift: 12\n        next: tag\n"
		toPayload = "        shift: 12\n        next: payload\n"
	)
	for assembly, sound := range map[string]bool{
		"    ethernet:\n      *:\n" + toTag + "      *:\n" + toPayload:                             false,
		"    ethernet:\n      match: [ half ]\n      0x8100:\n" + toTag + "      *:\n" + toPayload: true,
		"    start:\n      *:\n" + toTag + "    tag:\n      *:\n" + toPayload:                      true,
	} {
		if err := checkParser(fstest.MapFS{"vpls.bfa": {Data: []byte(assembly)}}); (err == nil) != sound {
			t.Errorf("got %v for\n%s", err, assembly)
		}
	}
}
