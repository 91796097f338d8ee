// Computes each step while the one before is on its way to the island.
#include <adios_island.hpp>
#include <array>
#include <iostream>
#include <optional>

int main() {
  using namespace adios_island;
  const Island island;
  File file = island.open("steps", AD_MODE_WRONLY | AD_MODE_CREATE | AD_MODE_TRUNC);

  std::array<std::vector<double>, 2> buffers;
  std::optional<Request> writing;
  for (size_t step = 0; step < 8; ++step) {
    std::vector<double>& values = buffers[step % 2];
    values.assign(100'000, static_cast<double>(step));  // the computing
    if (writing) writing->wait();
    writing = file.iwrite(values);
  }
  writing->wait();
  std::cout << file.size() << " bytes\n";
  file.close();
}
