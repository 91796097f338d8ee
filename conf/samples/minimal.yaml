# The smallest island: one server on 127.0.0.1:7701, with island.key beside this file.
servers:
  - {name: s1, devices: [s1/dev0]}
