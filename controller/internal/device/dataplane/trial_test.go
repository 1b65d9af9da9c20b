package dataplane

import (
	"log/slog"
	"maps"
	"strings"
	"testing"

	p4config "github.com/p4lang/p4runtime/go/p4/config/v1"
	p4v1 "github.com/p4lang/p4runtime/go/p4/v1"
	"google.golang.org/protobuf/proto"
)

// failures tries a switch, and returns the detail of each subject that fails.
func failures(t *testing.T, sw *testSwitch, how Trial, adjust func(*Options)) map[string]string {
	opts := sw.options
	opts.ElectionID, opts.Logger = 1, slog.New(slog.DiscardHandler)
	if opts.Pipeline.Info == nil {
		opts.Pipeline = builtIn
	}
	adjust(&opts)
	failed := map[string]string{}
	how.Report = func(f Finding) {
		if f.Verdict == Fails {
			failed[f.Subject] = f.Detail
		}
	}
	check(Try(t.Context(), opts, how))
	return failed
}

func TestTrialNamesWhatFails(t *testing.T) {
	t.Parallel()
	refuse := func(which func(*p4v1.Entity) bool) func(*testing.T, *testSwitch, *Trial) {
		return func(_ *testing.T, sw *testSwitch, _ *Trial) {
			sw.faulty().hook(refusing(func(u *p4v1.Update) bool { return which(u.Entity) }))
		}
	}
	for name, test := range map[string]struct {
		prepare func(*testing.T, *testSwitch, *Trial)
		adjust  func(*Options)
		want    map[string]string
	}{
		"no digests": {
			prepare: refuse(func(e *p4v1.Entity) bool { return e.GetDigestEntry() != nil }),
			want:    map[string]string{"digest configuration": "no room"},
		},
		"no meters": {
			prepare: refuse(func(e *p4v1.Entity) bool { return e.GetMeterEntry() != nil }),
			want:    map[string]string{"meters": "no room"},
		},
		"another CPU port": {
			adjust: func(o *Options) {
				o.Pipeline.Info = proto.CloneOf(o.Pipeline.Info)
				annotation := o.Pipeline.Info.ControllerPacketMetadata[0].Preamble.StructuredAnnotations[0]
				annotation.GetExpressionList().Expressions[0].Value = &p4config.Expression_Int64Value{Int64Value: 192}
			},
			want: map[string]string{"CPU port": "port 192"},
		},
		"another device": {
			prepare: func(t *testing.T, sw *testSwitch, _ *Trial) { behindP4Studio(t, sw) },
			adjust:  func(o *Options) { o.DeviceID = 1 },
			want:    map[string]string{"pipeline": "first phase"},
		},
		"another port": {
			prepare: func(t *testing.T, sw *testSwitch, how *Trial) { behindStratum(t, sw); how.Loop = []string{"1/0"} },
			want:    map[string]string{"ports": "no port 1/0"},
		},
		"entries": {
			prepare: func(t *testing.T, sw *testSwitch, _ *Trial) { leftBehind(t, sw) },
			want:    map[string]string{"no entries": "the switch has"},
		},
		"entries, by force": {
			prepare: func(t *testing.T, sw *testSwitch, how *Trial) { leftBehind(t, behindStratum(t, sw)); how.Force = true },
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sw, how := embeddedSwitch(t), Trial{}
			if test.prepare != nil {
				test.prepare(t, sw, &how)
			}
			if test.adjust == nil {
				test.adjust = func(*Options) {}
			}
			if got := failures(t, sw, how, test.adjust); !maps.EqualFunc(got, test.want, strings.Contains) {
				t.Errorf("failed: %q, want %q", got, test.want)
			}
		})
	}
}
