# One of two PEs at the ends of an access ring. It carries VLAN 10, and the other PE, 192.0.2.2,
# takes over when it cannot. That PE has the same file with the two instances' priorities swapped,
# and 8192 in the CIST. A service for VLAN 20 would then go through it.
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
      subinterfaces:
        subinterface:
          - index: 10
            vlan:
              match: {single-tagged: {config: {vlan-id: 10}}}
              ingress-mapping: {config: {vlan-stack-action: POP}}
              egress-mapping: {config: {vlan-stack-action: PUSH, vlan-id: 10}}

stp:
  global: {config: {enabled-protocol: [MSTP]}}
  rstp: {config: {bridge-priority: 4096}} # The CIST.
  mstp:
    config: {name: west, revision: 1} # As on the ring's switches, and so are the instances' VLANs.
    mst-instances:
      mst-instance:
        - {mst-id: 1, config: {vlan: ["10..19"], bridge-priority: 4096}}
        - {mst-id: 2, config: {vlan: ["20..29"], bridge-priority: 8192}}
  interfaces:
    interface:
      - {name: ac0, config: {island: ring, guard: ROOT}}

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

    - name: ring # Carries the island's BPDUs: a PW to each of its other PEs, and no AC.
      config: {type: L2VSI}
      connection-points:
        connection-point:
          - connection-point-id: pe2
            endpoints:
              endpoint:
                - endpoint-id: pw
                  config: {type: REMOTE}
                  remote: {config: {remote-system: 192.0.2.2, virtual-circuit-identifier: 1}}

    - name: blue
      config: {type: L2VSI}
      encapsulation: {config: {control-word: true}}
      connection-points:
        connection-point:
          - connection-point-id: ring
            endpoints:
              endpoint:
                - endpoint-id: ac
                  config: {type: LOCAL}
                  local: {config: {interface: ac0, subinterface: 10}}
          - connection-point-id: pe2
            endpoints:
              endpoint:
                - endpoint-id: pw
                  config: {type: REMOTE}
                  remote: {config: {remote-system: 192.0.2.2, virtual-circuit-identifier: 100}}
          - connection-point-id: pe3
            endpoints:
              endpoint:
                - endpoint-id: pw
                  config: {type: REMOTE}
                  remote: {config: {remote-system: 192.0.2.3, virtual-circuit-identifier: 100}}
