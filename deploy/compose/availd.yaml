# The stack mounts the demo's platform beside this file, as platform.yaml.
version: 1
include: [platform.yaml]
kafka:
  bootstrap_servers: [kafka:9092]
  topics: {nfv.events: native}
  publish_topic: nfv.events
