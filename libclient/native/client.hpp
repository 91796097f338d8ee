// What a buddy handle stands for.
#pragma once

#include "libclient/group.hpp"
#include "libclient/islands.hpp"

namespace adios::native {

/// A name, and the island that it lies on.
struct Named {
  SessionPtr session;
  Path path;
};

struct Client {
  Client(const SessionPtr& own, GroupPtr joined)
      : session(own), group(std::move(joined)), islands(own) {}

  /// `argument` is what an error calls it.
  Result<Named> resolve(const char* name, std::string_view argument = "name") {
    if (name == nullptr) return fail(Code::kInvalid, "argument '{}' is null", argument);
    auto found = ADIOS_TRY(islands.resolve(name));
    return Named{std::move(found.first), std::move(found.second)};
  }

  const SessionPtr session;
  const GroupPtr group;  ///< Null without one.
  Islands islands;
};
using ClientPtr = std::shared_ptr<Client>;

}  // namespace adios::native
