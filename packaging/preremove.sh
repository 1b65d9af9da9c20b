#!/bin/sh
# dpkg passes "remove" and rpm passes 0, unless this is an upgrade.
if [ "$1" = remove ] || [ "$1" = 0 ]; then
	if [ -d /run/systemd/system ]; then
		systemctl disable --now p4vpls.service || true
	fi
fi
