// The bare wire: one loopback TCP connection between two threads, from memory to memory.
#pragma once

#include "bench/subject.hpp"

namespace adios::bench {

/// The seconds until `total_bytes` have arrived, in calls of `call_bytes` (whole pages).
Result<double> stream_over_tcp(const Content& content, uint64_t total_bytes, size_t call_bytes,
                               Check check);

/// The size of call that streams fastest. It depends on the processor's caches, so it is tried out.
Result<size_t> best_tcp_call_bytes(uint64_t total_bytes);

/// Asks for a page by its offset and waits for it, again and again: see `repeat_for_a_second`.
Result<Counted> round_trips_over_tcp(const Content& content, uint64_t most);

}  // namespace adios::bench
