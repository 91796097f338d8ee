// Bounds the data that one device has under way.
#pragma once

#include <list>
#include <map>
#include <memory>

#include "comm/payload.hpp"
#include "common/ids.hpp"
#include "common/loop.hpp"

namespace adios {

/// Belongs to one loop. No client gets more than a quarter, and half is kept for those who have
/// nothing, so that stalled clients leave room for others.
class BufferPool : public std::enable_shared_from_this<BufferPool> {
 public:
  /// No buffer is larger than `largest_bytes`.
  BufferPool(Loop& loop, size_t budget_bytes, size_t largest_bytes)
      : loop_(loop), budget_bytes_(budget_bytes), largest_bytes_(largest_bytes) {}

  /// Calls `granted` with one piece, perhaps at once. Once the last copy of it is gone, `released`
  /// is posted.
  void acquire(ClientId client, size_t bytes, std::function<void(Payload)> granted, Task released);

  size_t largest_bytes() const { return largest_bytes_; }

 private:
  struct Free {
    void operator()(std::byte* memory) const;
  };
  using Memory = std::unique_ptr<std::byte, Free>;
  struct Wish {
    ClientId client{};
    size_t bytes = 0;
    std::function<void(Payload)> granted;
    Task released;
  };

  bool may_have(const Wish& wish) const;
  void grant(Wish wish);
  void give_back(ClientId client, size_t bytes, Memory memory);
  void serve_waiting();

  Loop& loop_;
  size_t budget_bytes_;
  size_t largest_bytes_;
  size_t lent_bytes_ = 0;
  std::map<ClientId, size_t> lent_to_;
  std::list<Wish> waiting_;
  std::vector<Memory> spare_;  ///< Of the largest size; the last is the warmest in the cache.
};

}  // namespace adios
