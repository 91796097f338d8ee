// What a process needs of its host. Each refusal says how to provide it.
#pragma once

#include <string>

#include "common/result.hpp"

namespace adios {

constexpr std::string_view kMoreDescriptors =
    "raise the limit with ulimit -n, or with LimitNOFILE under systemd";

/// How many descriptors this process may have open.
uint64_t descriptor_limit();
/// `who` is the subject of the refusal, such as "a client".
Result<> check_descriptor_limit(uint64_t needed, std::string_view who);

/// Makes `folder` if it is missing, and checks that this process may write there. `role` is what
/// an error calls it, such as "the device folder".
Result<> make_writable_folder(const std::string& folder, std::string_view role);
/// If `error` is a lack of permission in `folder`, adds how to grant it.
Error with_access_cure(Error error, const std::string& folder);

}  // namespace adios
