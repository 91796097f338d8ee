// Each target on its seeds and on changes of them, the same in every run. "./dev fuzz" looks
// further.
#include <sys/resource.h>

#include "tests/fuzz/target.hpp"
#include "tests/support/check.hpp"

namespace adios::fuzz {
namespace {

void run_seeded(const FuzzTarget& target, int changed_inputs) {
  const std::vector<Bytes> seeds = target.seeds();
  REQUIRE(seeds.size() > 10);
  for (const Bytes& seed : seeds) REQUIRE_NOTHROW(target.run(seed));
  for (int number = 0; number < changed_inputs; ++number) {
    CAPTURE(number);
    SeededRandom random(number);
    Bytes input = one_of(seeds, random);
    do random.below(4) == 0 ? scramble(input, random) : target.mutate(input, random);
    while (random.below(2) == 0);
    REQUIRE_NOTHROW(target.run(input));
  }
  rusage usage{};
  REQUIRE(::getrusage(RUSAGE_SELF, &usage) == 0);
  CHECK(usage.ru_maxrss * kKiB < 512 * kMiB);
}

}  // namespace

TEST_CASE("changed messages harm neither a server nor its next client") {
  run_seeded(messages, 400);
}

TEST_CASE("changed views are refused, or agree with the model") { run_seeded(views, 3000); }

TEST_CASE("changed descriptors are refused, or are written and read back") {
  run_seeded(descriptors, 3000);
}

TEST_CASE("changed island files are refused, or are written and read back") {
  run_seeded(island_files, 3000);
}

TEST_CASE("changed stored records crash no server") { run_seeded(records, 400); }

}  // namespace adios::fuzz
