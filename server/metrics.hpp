// A server's status in the text format of Prometheus.
#pragma once

#include "comm/messages.hpp"

namespace adios {

/// `status` is an error while the server does not serve.
std::string metrics_text(const std::string& island, const std::string& server,
                         const Result<ServerStatus>& status);

}  // namespace adios
