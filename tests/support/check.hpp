// What every test needs: Catch2, Results that explain themselves, and scratch folders.
#pragma once

#include <catch2/catch.hpp>
#include <cstdlib>
#include <filesystem>
#include <source_location>
#include <string>

#include "common/bytes.hpp"
#include "common/random.hpp"
#include "common/result.hpp"

namespace adios::test {

/// The value of `result`; fails the test with the error's text if there is none.
template <class T>
T must(Result<T> result, std::source_location where = std::source_location::current()) {
  if (!result) FAIL(where.file_name() << ":" << where.line() << ": " << result.error().message);
  return std::move(result).take();
}

/// The error of `result`; fails the test if it succeeded.
template <class T>
Error refusal(const Result<T>& result,
              std::source_location where = std::source_location::current()) {
  if (result) FAIL(where.file_name() << ":" << where.line() << ": succeeded, but should fail");
  return result.error();
}

inline Bytes random_bytes(size_t size, uint64_t seed) {
  Bytes bytes(size);
  SeededRandom(seed).fill(bytes);
  return bytes;
}

/// A new folder under $TMPDIR, removed with all it holds.
class TempDir {
 public:
  TempDir() {
    std::string name = std::filesystem::temp_directory_path() / "adios-test-XXXXXX";
    ADIOS_INVARIANT(::mkdtemp(name.data()) != nullptr);
    path_ = name;
  }
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;
  ~TempDir() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::filesystem::path& path() const { return path_; }
  std::string operator/(const std::string& name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

}  // namespace adios::test
