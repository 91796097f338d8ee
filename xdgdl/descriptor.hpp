// xDGDL: a layout as people write it, with servers and devices by name.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "xdgdl/layout.hpp"

namespace adios {

struct DescriptorDevice {
  std::string host;          ///< A server's name, or its host.
  std::string device;        ///< An index from 0, or the device's path.
  std::optional<View> view;  ///< None for NOVIEW.

  bool operator==(const DescriptorDevice&) const = default;
};

struct Descriptor {
  std::string island;
  std::string timestamp;
  /// The elements that describe the data (PROCESSORS, TYPE, ALIGN), as canonical XML.
  std::string description;
  std::vector<DescriptorDevice> devices;
  uint64_t seed = 0;  ///< As a Layout's. If not zero, the views are round-robin stripes.

  bool operator==(const Descriptor&) const = default;
};

constexpr uint64_t kMaxDescriptorBytes = 16 * kMiB;

/// Every byte of what these return has exactly one owner. `origin` names the text in errors.
Result<Descriptor> parse_descriptor(std::string_view xml, std::string_view origin);
Result<Descriptor> load_descriptor(const std::string& path);

std::string to_xml(const Descriptor& descriptor);

/// The devices that hold bytes, each with a view: the slots of the layout, in order.
std::vector<DescriptorDevice> holders(const Descriptor& descriptor);

/// Which bytes each holder has, as a layout whose slots have no devices yet. With a seed, fails
/// unless the holders' views are equal stripes that follow one another in their order.
Result<Layout> outline(const Descriptor& descriptor);

/// The view of each slot, with the shorthand for stripes written out, as if there were no seed.
std::vector<View> slot_views(const Layout& layout);

}  // namespace adios
