# One service on two hosts. Try it without a broker:
#   availd report quickstart.yaml --events quickstart.jsonl
version: 1

kafka:                                  # only `availd run` connects; remove this to take events over HTTP alone
  bootstrap_servers: [localhost:9092]
  topics: {nfv.events: native}

classes:                                # what you believe before any event; the events then take over
  host: {mtbf: 8760h, mttr: 2h}         # mtbf is the mean time up, mttr the mean time to repair
  vm: {availability: 99.9%, mttr: 10m}  # any two of the three fix the third

components:
  host1: {class: host}
  host2: {class: host}
  fw1: {class: vm, depends_on: [host1]} # down whenever host1 is
  fw2: {class: vm, depends_on: [host2]}
  nat1: {class: vm, depends_on: [host1]}
  nat2: {class: vm, depends_on: [host2]}

services:
  web:
    model: chain                        # works while every stage does
    stages:
      firewall: {need: 1, of: [fw1, fw2]}
      nat: {need: 1, of: [nat1, nat2]}
    sla: {target: 99.99%, window: month}
