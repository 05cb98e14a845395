# An edge site of two racks, for trying `availd explain` and `availd plan`.
# edge-site.jsonl holds the events of one night.
version: 1
observed_since: 2026-01-01T00:00:00Z

classes:
  rack:   {mtbf: 40000h, mttr: 2h, cost: 20}
  server: {mtbf: 5000h, mttr: 4h, cost: 8}
  vm:     {mtbf: 1000h, mttr: 20m, cost: 1}

components:
  rack1: {class: rack}
  rack2: {class: rack}
  s1: {class: server, depends_on: [rack1]}
  s2: {class: server, depends_on: [rack1]}
  s3: {class: server, depends_on: [rack2]}
  s4: {class: server, depends_on: [rack2]}

  fw1:  {class: vm, depends_on: [s1]}
  fw2:  {class: vm, depends_on: [s3]}
  nat1: {class: vm, depends_on: [s1]}
  nat2: {class: vm, depends_on: [s2]}   # in the same rack as nat1

  dns1: {class: vm, depends_on: [s1]}
  dns2: {class: vm, depends_on: [s4]}

  probe1: {class: vm, depends_on: [s2]}
  probe2: {class: vm, depends_on: [s3]}
  standby1: {class: vm, depends_on: [s4]}

  sip1: {class: vm, depends_on: [s2]}
  sip2: {class: vm, depends_on: [s3]}
  sip3: {class: vm, depends_on: [s4]}

services:
  web:
    model: chain
    stages:
      firewall: {of: [fw1, fw2]}
      nat: {of: [nat1, nat2]}
    sla: {target: 99.999%}
  dns:
    model: chain
    stages:
      resolver: {of: [dns1, dns2]}
    sla: {target: 99.999%}
  probes:
    model: shared_backup
    functions: [probe1, probe2]
    backups: [standby1]
    recovery_time: 30s
  voice:
    model: cnf_chain
    tenants: {calls: {arrival_rate: 150, max_delay: 30ms}}
    tiers:
      proxy: {service_time: 8ms, slots_per_container: 2, containers: {calls: [sip1, sip2, sip3]}}
    sla: {target: 99.999%}
