# make package runs nfpm with this file, in the tree that it has staged.
name: p4vpls
arch: ${ARCH}
version: ${VERSION}
section: net
maintainer: ${MAINTAINER}
homepage: https://github.com/p4vpls/p4vpls
license: Apache-2.0
description: |-
  VPLS provider edge in Go and P4
  A P4 program forwards the frames, LDP or BGP signals the pseudowires, and
  OpenConfig over gNMI manages it. It has a software switch of its own.
umask: 0o022
contents:
  - {src: bin/p4vpls, dst: /usr/bin/p4vpls}
  - {src: lib/systemd/system/p4vpls.service, dst: /usr/lib/systemd/system/p4vpls.service}
  - {dst: /etc/p4vpls, type: dir}
  # It may come to hold keys.
  - {src: share/p4vpls/examples/systemd/config.yaml, dst: /etc/p4vpls/config.yaml, type: config|noreplace, file_info: {mode: 0o600}}
  - {src: share/p4vpls, dst: /usr/share/p4vpls, type: tree}
  - {src: share/p4vpls/LICENSE, dst: /usr/share/doc/p4vpls/copyright, packager: deb}
  - {src: share/man/man1/*, dst: /usr/share/man/man1/}
  - {src: share/bash-completion/completions/p4vpls, dst: /usr/share/bash-completion/completions/p4vpls}
  - {src: share/fish/vendor_completions.d/p4vpls.fish, dst: /usr/share/fish/vendor_completions.d/p4vpls.fish}
  - {src: share/zsh/site-functions/_p4vpls, dst: /usr/share/zsh/vendor-completions/_p4vpls, packager: deb}
  - {src: share/zsh/site-functions/_p4vpls, dst: /usr/share/zsh/site-functions/_p4vpls, packager: rpm}
scripts:
  postinstall: ../../packaging/reload.sh
  preremove: ../../packaging/preremove.sh
  postremove: ../../packaging/reload.sh
