# A server with no MPLS around it: one address, a default route, and a VPLS in UDP to
# the server at 203.0.113.2. That one has the same, with the addresses exchanged.
# The tunnel is not encrypted. See docs/paths.md for what to filter.
interfaces:
  interface:
    - name: core0
      config: {type: ethernetCsmacd, id: 1, mtu: 1514}
      subinterfaces:
        subinterface:
          - index: 0
            ipv4: {addresses: {address: [{ip: 198.51.100.1, config: {prefix-length: 24}}]}}
    - name: ac0
      config: {type: ethernetCsmacd, id: 2}
      subinterfaces: {subinterface: [{index: 0}]}

network-instances:
  network-instance:
    - name: default
      config: {type: DEFAULT_INSTANCE}
      mpls:
        # Labelled frames are refused, so a PW's frames come only from its peer.
        global: {interface-attributes: {interface: [{interface-id: core0, config: {mpls-enabled: false}}]}}
        signaling-protocols: {ldp: {global: {config: {lsr-id: 198.51.100.1}}}}
        ip-tunnels:
          peers: {peer: [{address: 203.0.113.2, config: {encapsulation: UDP}}]}
      protocols:
        protocol:
          - identifier: STATIC
            name: static
            static-routes:
              static:
                - prefix: 0.0.0.0/0
                  next-hops: {next-hop: [{index: core0, config: {next-hop: 198.51.100.254}}]}

    - name: blue
      # What a network of 1500 bytes leaves. The customer's machines need the same MTU.
      config: {type: L2VSI, mtu: 1450}
      encapsulation: {config: {control-word: true}}
      connection-points:
        connection-point:
          - connection-point-id: customer
            endpoints:
              endpoint:
                - endpoint-id: ac
                  config: {type: LOCAL}
                  local: {config: {interface: ac0, subinterface: 0}}
          - connection-point-id: far
            endpoints:
              endpoint:
                - endpoint-id: pw
                  config: {type: REMOTE}
                  remote: {config: {remote-system: 203.0.113.2, virtual-circuit-identifier: 100}}
