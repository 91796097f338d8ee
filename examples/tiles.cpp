// Four processes each write a tile of a matrix, which one of them reads back transposed.
#include <sys/wait.h>
#include <unistd.h>

#include <adios_island.hpp>
#include <iostream>

using namespace adios_island;

constexpr int64_t kSide = 6;
constexpr int64_t kTile = kSide / 2;
constexpr int64_t kElement = sizeof(int64_t);

void print_transposed(const File& file) {
  std::vector<int64_t> line(kSide);
  for (int64_t column = 0; column < kSide; ++column) {
    file.set_view(View::strided(kElement, kSide * kElement, column * kElement));
    file.read(line);
    for (const int64_t value : line) std::cout << ' ' << value;
    std::cout << '\n';
  }
}

void work() {
  const Island island("", "tiles", 4);  // waits for all four, and gives each a rank
  const int rank = island.rank();

  // One description gives the layout and the views, so each tile lies on one server.
  const Array matrix{kElement, {Array::block(kSide, 2), Array::block(kSide, 2)}};
  File file = island.create("tiles", island.layout_for(matrix));
  file.set_view(View::of_rank(matrix, rank));

  const int64_t top = rank / 2 * kTile;
  const int64_t left = rank % 2 * kTile;
  std::vector<int64_t> tile;
  for (int64_t row = top; row < top + kTile; ++row) {
    for (int64_t column = left; column < left + kTile; ++column) {
      tile.push_back(10 * (row + 1) + column + 1);
    }
  }
  file.write(tile);

  island.barrier();
  if (rank == 0) print_transposed(file);
  file.close();
}

int main() {
  for (int child = 0; child < 4; ++child) {
    if (::fork() != 0) continue;
    work();
    return 0;
  }
  int succeeded = 0;
  for (int status = 0; ::wait(&status) > 0;) succeeded += status == 0 ? 1 : 0;
  return succeeded == 4 ? 0 : 1;
}
