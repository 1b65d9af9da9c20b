# IPTV: the PE at the head end snoops, and is the querier of a service that has no router.
interfaces:
  interface:
    - name: lo
      config: {type: softwareLoopback}
      subinterfaces:
        subinterface:
          - index: 0
            ipv4: {addresses: {address: [{ip: 192.0.2.1, config: {prefix-length: 32}}]}}
    - name: core0
      config: {type: ethernetCsmacd, id: 1, mtu: 9000}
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
        signaling-protocols:
          ldp:
            global: {config: {lsr-id: 192.0.2.1}}
            interface-attributes: {interfaces: {interface: [{interface-id: core0}]}}
      protocols:
        protocol:
          - identifier: STATIC
            name: static
            static-routes:
              static:
                - prefix: 192.0.2.0/24
                  next-hops: {next-hop: [{index: core0, config: {next-hop: 198.51.100.254}}]}

    - name: blue
      config: {type: L2VSI}
      encapsulation: {config: {control-word: true}}
      multicast:
        config: {enabled: true, flood-time: 1} # No PIM router has to be waited for.
        querier: {config: {ipv4-address: 203.0.113.254, ipv6-address: "fe80::ffff"}}
      connection-points:
        connection-point:
          - connection-point-id: customer
            multicast: {config: {static-groups: [239.1.1.1], maximum-joins: 500}}
            endpoints:
              endpoint:
                - endpoint-id: ac
                  config: {type: LOCAL}
                  local: {config: {interface: ac0, subinterface: 0}}
          - connection-point-id: pe2
            endpoints:
              endpoint:
                - endpoint-id: pw
                  config: {type: REMOTE}
                  remote: {config: {remote-system: 192.0.2.2, virtual-circuit-identifier: 100}}
          - connection-point-id: pe3
            multicast: {config: {router-port: true}} # This peer does not snoop.
            endpoints:
              endpoint:
                - endpoint-id: pw
                  config: {type: REMOTE}
                  remote: {config: {remote-system: 192.0.2.3, virtual-circuit-identifier: 100}}
