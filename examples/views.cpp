// Ways to pick bytes out of a file.
#include <adios_island.hpp>
#include <iostream>

int main() {
  using namespace adios_island;
  const Island island;
  const File file = island.create("letters");
  file.write(std::string_view("abcdefghijklmnopqrstuvwxyz"));

  const auto show = [&](const View& view) {
    std::string text(8, ' ');
    file.set_view(view);
    text.resize(static_cast<size_t>(file.read(text)));
    std::cout << text << '\n';
  };
  show(View::strided(2, 10, 1));                           // bclmvw
  show(View().take(1).skip(1).take(2).skip(4));            // acdiklqs
  show(View().take(View::strided(1, 2), 2, 4).skip(6));    // agou
  show(View::subarray({4, 7}, {2, 3}, {1, 2}, 1));         // jklqrs
  show(View::of_rank({1, {Array::cyclic(26, 4, 2)}}, 3));  // ghopwx

  const std::vector<Piece> pieces{{7, 2}, {3, 2}};
  std::string text(4, ' ');
  file.read_list(pieces, text);
  std::cout << text << '\n';  // hide
}
