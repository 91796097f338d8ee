#include <adios_island.hpp>
#include <iostream>
#include <numeric>

int main() {
  using namespace adios_island;
  const Island island;  // the one in $ADIOS_CONF
  File file = island.create("matrix", Layout::striped(65536));

  std::vector<double> matrix(1'000'000);  // 1000 x 1000
  std::iota(matrix.begin(), matrix.end(), 0);
  file.write(matrix);

  // Column 7 is a thousand pieces, and one call.
  std::vector<double> column(1000);
  file.set_view(View::subarray({1000, 1000}, {1000, 1}, {0, 7}, sizeof(double)));
  file.read(column);
  std::cout << column[0] << ' ' << column[1] << ' ' << column[999] << '\n';  // 7 1007 999007
  file.close();
}
