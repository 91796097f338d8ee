#pragma once

#include <memory>

#include "common/loop.hpp"

namespace adios {

/// A callback for another thread, to be called once. `callback` runs, and dies, on `home`.
template <class T>
std::function<void(T)> back_on(Loop& home, std::function<void(T)> callback) {
  auto held = std::make_shared<std::function<void(T)>>(std::move(callback));
  return [&home, held](T value) {
    home.post([callback = std::exchange(*held, nullptr), value = std::move(value)]() mutable {
      callback(std::move(value));
    });
  };
}

}  // namespace adios
