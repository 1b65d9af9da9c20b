package dataplane

import p4v1 "github.com/p4lang/p4runtime/go/p4/v1"

// PipelineConfig is what the driver loads into a switch that lacks it. It must not be changed.
func (d *Driver) PipelineConfig() *p4v1.ForwardingPipelineConfig { return d.config }
