# Three hosts that share this file. Each runs: ad_serv --conf cluster.yaml --name NAME
island: cluster
key_file: /etc/adios-island/island.key
data_buflen: 4MiB
timeout: 30s
routing: auto
layout:
  stripe: 4MiB
  width: 8
servers:
  - name: io1
    host: io1.example.org
    devices: &disks [/srv/disk0/adios, /srv/disk1/adios]
  - name: io2
    host: io2.example.org
    devices: *disks
  # This one keeps its name records on flash, and bypasses the page cache.
  - name: io3
    host: io3.example.org
    port: 7703
    devices: *disks
    store: /srv/flash/adios
    backend: direct
