# A client needs the key and one live address; it learns the other servers from the island.
cc: [io1.example.org, "io3.example.org:7703"]
key_file: island.key
