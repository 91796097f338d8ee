// One or more of each message, fit for an island that has been furnished.
#pragma once

#include <map>

#include "tests/fuzz/actor.hpp"
#include "tests/fuzz/fields.hpp"

namespace adios::fuzz {

struct Samples {
  Furniture furniture;
  std::vector<Act> acts;
  std::map<Opcode, Form> forms;
  std::map<Opcode, bool (*)(ByteSpan)> decodes_as_reply;
};

const Samples& samples();

}  // namespace adios::fuzz
