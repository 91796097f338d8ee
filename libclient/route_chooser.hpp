// `routing: auto`: takes the route on which transfers of about this size have been quicker.
#pragma once

#include <array>
#include <bit>

#include "conf/settings.hpp"

namespace adios {

class RouteChooser {
 public:
  explicit RouteChooser(Routing setting) : setting_(setting) {}

  /// kBuddy or kDirect.
  Routing choose(uint64_t bytes, size_t owners) {
    if (setting_ != Routing::kAuto) return setting_;
    if (owners < 2) return Routing::kDirect;  // The buddy would save no message.
    SizeClass& seen = classes_[std::bit_width(bytes)];
    const bool buddy_leads = seen.buddy > Duration() && seen.buddy < seen.direct;
    const bool probe = ++seen.transfers % kProbeEvery == 0;
    return buddy_leads != probe ? Routing::kBuddy : Routing::kDirect;
  }

  void record(uint64_t bytes, size_t owners, Routing route, Duration took) {
    if (owners < 2) return;
    SizeClass& seen = classes_[std::bit_width(bytes)];
    Duration& mean = route == Routing::kBuddy ? seen.buddy : seen.direct;
    mean = mean == Duration() ? took : (3 * mean + took) / 4;
  }

 private:
  /// One transfer in so many tries the slower route, to notice when that changes.
  static constexpr uint64_t kProbeEvery = 32;

  struct SizeClass {
    Duration buddy{};
    Duration direct{};
    uint64_t transfers = 0;
  };

  Routing setting_;
  std::array<SizeClass, 65> classes_;
};

}  // namespace adios
