# The configuration of this PE, in OpenConfig, as YAML or JSON. Replace the {} below:
# share/p4vpls/examples/basic.yaml, under /usr or /usr/local, is a good start. Then:
#
#   p4vpls check /etc/p4vpls/config.yaml
#   systemctl restart p4vpls
#
# What 'p4vpls service add' or any other gNMI client sets is kept in /var/lib/p4vpls,
# and not here. Each start applies your edits to this file on top of that.
# 'p4vpls config get' shows the result, and 'p4vpls config history' how it came about.
{}
