// Helpers for callbacks that run on one loop.
#pragma once

#include <memory>

#include "common/loop.hpp"

namespace adios {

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
