#include "common/machine.hpp"

#include <fcntl.h>

#include <array>
#include <charconv>
#include <climits>

#include "common/unique_fd.hpp"

namespace adios {

std::string own_machine() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  ::gethostname(name.data(), HOST_NAME_MAX);
  return name.data();
}

uint64_t boot_id() {
  const UniqueFd fd(::open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC));
  std::array<char, 36> text{};
  uint64_t id = 0;
  if (fd && ::read(fd.get(), text.data(), text.size()) == std::ssize(text)) {
    std::from_chars(text.data() + 24, text.data() + text.size(), id, 16);
  }
  return id;
}

}  // namespace adios
