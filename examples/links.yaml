# Two ports in an LACP aggregate, which carries two core links and a customer.
interfaces:
  interface:
    - name: lo
      config: {type: softwareLoopback}
      subinterfaces:
        subinterface:
          - index: 0
            ipv4: {addresses: {address: [{ip: 192.0.2.1, config: {prefix-length: 32}}]}}
    - name: eth1
      config: {type: ethernetCsmacd, id: 1}
      ethernet: {config: {aggregate-id: lag1}}
    - name: eth2
      config: {type: ethernetCsmacd, id: 2}
      ethernet: {config: {aggregate-id: lag1}}
    - name: lag1
      config: {type: ieee8023adLag, mtu: 9000}
      aggregation: {config: {lag-type: LACP, min-links: 1}}
      subinterfaces:
        subinterface:
          - index: 100            # a core link, whose twin is vplslag1.100
            vlan: {match: {single-tagged: {config: {vlan-id: 100}}}}
            ipv4: {addresses: {address: [{ip: 198.51.100.1, config: {prefix-length: 30}}]}}
          - index: 200            # an unnumbered one
            vlan: {match: {single-tagged: {config: {vlan-id: 200}}}}
            ipv4: {unnumbered: {config: {enabled: true}, interface-ref: {config: {interface: lo}}}}
          - index: 20             # an AC
            vlan:
              match: {single-tagged: {config: {vlan-id: 20}}}
              ingress-mapping: {config: {vlan-stack-action: POP}}
              egress-mapping: {config: {vlan-stack-action: PUSH, vlan-id: 20}}

lacp:
  interfaces:
    interface: [{name: lag1, config: {interval: FAST}}]

network-instances:
  network-instance:
    - name: default
      config: {type: DEFAULT_INSTANCE}
      mpls:
        signaling-protocols:
          ldp:
            global: {config: {lsr-id: 192.0.2.1}}
            interface-attributes: {interfaces: {interface: [{interface-id: lag1.100}, {interface-id: lag1.200}]}}
      protocols:
        protocol:
          - identifier: STATIC
            name: static
            static-routes:
              static:
                - prefix: 192.0.2.2/32
                  next-hops:
                    next-hop:
                      - {index: first, config: {next-hop: 198.51.100.2}}
                      - index: spare
                        config: {next-hop: 192.0.2.2, preference: 2}
                        interface-ref: {config: {interface: lag1, subinterface: 200}}

    - name: blue
      config: {type: L2VSI}
      interfaces: {interface: [{id: lag1.20}]}
      connection-points:
        connection-point:
          - connection-point-id: pe2
            endpoints:
              endpoint:
                - endpoint-id: pw
                  config: {type: REMOTE}
                  remote: {config: {remote-system: 192.0.2.2, virtual-circuit-identifier: 100}}
