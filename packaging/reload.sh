#!/bin/sh
# The PE is neither started nor restarted: with the embedded switch a restart
# interrupts customers, so its time is the operator's choice.
if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || true
fi
