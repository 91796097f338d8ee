// What the partitions of one server share.
#pragma once

#include <memory>

#include "comm/router.hpp"
#include "directory/journal.hpp"
#include "directory/new_files.hpp"

namespace adios {

class Health;

struct Services {
  ServerId self{};
  uint64_t power_cuts = 0;  ///< How often the host went down while this server ran.
  bool store_was_lost = false;
  StripeDefaults stripes;
  Loop& loop;
  Store& store;
  Journal& journal;
  Caller& caller;
  Router& router;
  Health& health;
  const Roster& roster;
  /// Whether the disk of the store has room for more names.
  std::function<bool()> has_room;
  /// The partition may have something to do at the next tick.
  std::function<void(PartitionId)> wake;
  /// The store cannot be trusted any more. Nothing is committed after this.
  std::function<void(const Error&)> fail;
  /// The island map among the rows may have changed.
  Task map_applied;
  /// Each partition that is copying its rows to a new home holds a copy.
  std::shared_ptr<void> moves = std::make_shared<bool>();
};

/// Wraps callbacks so that they do nothing once their object is gone.
class Lifetime {
 public:
  template <class F>
  auto guard(F callback) const {
    return [alive = std::weak_ptr(token_), callback = std::move(callback)](auto&&... args) {
      if (!alive.expired()) callback(std::forward<decltype(args)>(args)...);
    };
  }

 private:
  std::shared_ptr<bool> token_ = std::make_shared<bool>();
};

/// Waits for a number of results, and reports the first error among them.
class Gather {
 public:
  /// With a count of zero, `done` runs at once.
  Gather(size_t count, Callback<> done)
      : state_(std::make_shared<State>(State{count, {}, std::move(done)})) {
    if (count == 0) state_->done({});
  }

  template <class T>
  void operator()(const Result<T>& result) const {
    if (!result && state_->result) state_->result = result.error();
    if (--state_->left == 0) state_->done(state_->result);
  }

 private:
  struct State {
    size_t left;
    Result<> result;
    Callback<> done;
  };
  std::shared_ptr<State> state_;
};

}  // namespace adios
