// Plays one track of a file that interleaves two, at a steady rate.
#include <adios_island.hpp>
#include <iostream>

int main() {
  using namespace adios_island;
  const Island island;
  island.create("tracks").write(std::string_view("one ONE two TWO six SIX "));

  const File file = island.open("tracks", AD_MODE_RDONLY | AD_MODE_DENY_WRITE);
  file.set_view(View::strided(4, 8));
  file.start_stream(0, -1, 200);  // to the end, at 200 bytes a second
  for (std::string frame(4, ' '); file.read_stream(frame) > 0;) std::cout << frame;
  file.stop_stream();
  std::cout << '\n';
}
