// libFuzzer's entry points, for the target that the build names as FUZZ_TARGET.
#include <algorithm>
#include <filesystem>
#include <fstream>

#include "tests/fuzz/target.hpp"

using namespace adios;

extern "C" {

size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t most);

/// If the last argument is a folder, that is the corpus, and gets the seeds.
int LLVMFuzzerInitialize(int* count, char*** words) {
  const std::filesystem::path corpus = (*words)[*count - 1];
  if (!std::filesystem::is_directory(corpus)) return 0;
  for (int number = 0; const Bytes& seed : fuzz::FUZZ_TARGET.seeds()) {
    std::ofstream(corpus / fmt::format("seed-{}", number++)) << text_of(seed);
  }
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  fuzz::FUZZ_TARGET.run(std::as_bytes(std::span(data, size)));
  return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t most, unsigned seed) {
  SeededRandom random(seed);
  if (random.below(3) == 0) return LLVMFuzzerMutate(data, size, most);
  auto* start = reinterpret_cast<std::byte*>(data);
  Bytes input(start, start + size);
  fuzz::FUZZ_TARGET.mutate(input, random);
  if (input.size() > most) return LLVMFuzzerMutate(data, size, most);
  std::ranges::copy(input, start);
  return input.size();
}

}  // extern "C"
