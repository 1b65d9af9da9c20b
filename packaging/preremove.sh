#!/bin/sh
# dpkg passes "remove" and rpm passes 0, unless this is an upgrade.
if [ "$1" = remove ] || [ "$1" = 0 ]; then
	if [ -d /run/systemd/system ]; then
		systemctl disable --now p4vpls.service || true
		# Under graceful restart a stopped PE forwards on.
		if [ -d /sys/fs/bpf/p4vpls ]; then
			p4vpls cleanup || true
		fi
	fi
fi
