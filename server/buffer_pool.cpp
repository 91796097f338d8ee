#include "server/buffer_pool.hpp"

#include <algorithm>
#include <cstdlib>

#include "diskmgr/backend.hpp"

namespace adios {
namespace {

/// Smaller buffers come cheaply from the heap; larger ones would be mapped and faulted in anew.
constexpr size_t kSmallBytes = 64 * kKiB;

}  // namespace

void BufferPool::Free::operator()(std::byte* memory) const { std::free(memory); }

void BufferPool::acquire(ClientId client, size_t bytes, std::function<void(Payload)> granted,
                         Task released) {
  ADIOS_INVARIANT(bytes > 0 && bytes <= largest_bytes_);
  waiting_.push_back({client, bytes > kSmallBytes ? largest_bytes_ : bytes, std::move(granted),
                      std::move(released)});
  serve_waiting();
}

bool BufferPool::may_have(const Wish& wish) const {
  const auto lent = lent_to_.find(wish.client);
  return lent == lent_to_.end() || (lent->second + wish.bytes <= budget_bytes_ / 4 &&
                                    lent_bytes_ + wish.bytes <= budget_bytes_ / 2);
}

void BufferPool::serve_waiting() {
  // A grant may add wishes, so each search starts afresh.
  while (true) {
    const auto next = std::ranges::find_if(waiting_, [this](auto& wish) { return may_have(wish); });
    if (next == waiting_.end() || (lent_bytes_ > 0 && lent_bytes_ + next->bytes > budget_bytes_)) {
      return;
    }
    Wish wish = std::move(*next);
    waiting_.erase(next);
    grant(std::move(wish));
  }
}

void BufferPool::grant(Wish wish) {
  lent_bytes_ += wish.bytes;
  lent_to_[wish.client] += wish.bytes;
  void* memory = nullptr;
  if (wish.bytes == largest_bytes_ && !spare_.empty()) {
    memory = spare_.back().release();
    spare_.pop_back();
  } else {
    ADIOS_INVARIANT(::posix_memalign(&memory, kDiskAlignment, wish.bytes) == 0);
  }
  auto* start = static_cast<std::byte*>(memory);
  auto deleter = [weak = weak_from_this(), client = wish.client, bytes = wish.bytes,
                  released = std::move(wish.released)](std::byte* given) mutable {
    Memory returned(given);
    if (const auto pool = weak.lock()) {
      pool->give_back(client, bytes, std::move(returned));
      pool->loop_.post(std::move(released));
    }
  };
  wish.granted({{{start, wish.bytes}}, std::shared_ptr<std::byte>(start, std::move(deleter))});
}

void BufferPool::give_back(ClientId client, size_t bytes, Memory memory) {
  lent_bytes_ -= bytes;
  lent_to_[client] -= bytes;
  if (lent_to_[client] == 0) lent_to_.erase(client);
  if (bytes == largest_bytes_ && (spare_.size() + 1) * bytes <= budget_bytes_ / 4) {
    spare_.push_back(std::move(memory));
  }
  if (waiting_.empty()) return;
  loop_.post([weak = weak_from_this()] {
    if (const auto pool = weak.lock()) pool->serve_waiting();
  });
}

}  // namespace adios
