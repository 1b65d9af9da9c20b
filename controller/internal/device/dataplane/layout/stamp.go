package layout

import (
	"github.com/p4vpls/p4vpls/controller/internal/device/dataplane/entry"
	"github.com/p4vpls/p4vpls/controller/internal/fib"
)

// Stamp is the former name of Mark.
const Stamp = Mark

// Stamp is the former name of Mark.
func (t Target) Stamp(mark fib.Mark) []entry.Entry { return t.Mark(mark) }

// IsStamp is the former name of IsMark.
func (t Target) IsStamp(k entry.Key) bool { return t.IsMark(k) }
