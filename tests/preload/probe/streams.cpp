// Scenes of stdio and the C++ library.

#include <sys/stat.h>

#include <array>
#include <cwchar>
#include <filesystem>
#include <fstream>
#include <iostream>

#include "tests/preload/probe/probe.hpp"

namespace probe {
namespace {

void show_line(FILE* stream) {
  std::array<char, 40> line{};
  const bool got = std::fgets(line.data(), unknown(40), stream) != nullptr;
  std::printf("line: %s\n", got ? line.data() : "none");
}

FILE* open_stream(const std::string& path, const char* mode) {
  FILE* stream = std::fopen(path.c_str(), mode);
  if (stream == nullptr) show(mode, -1);
  return stream;
}

}  // namespace

void c_streams(const std::string& folder) {
  const std::string path = folder + "file";
  open_stream(path, "r");
  FILE* stream = open_stream(path, "w+");
  open_stream(path, "wx");
  for (int i = 0; i < 5000; ++i) std::fprintf(stream, "word %d\n", i);
  SHOW(std::ftell(stream));
  std::rewind(stream);  // NOLINT(bugprone-unsafe-functions): programs call it.
  std::array<char, 16> word{};
  SHOW(std::fscanf(stream, "%15s", word.data()));
  SHOW(std::ungetc('!', stream));
  show_line(stream);
  SHOW(std::fseek(stream, 0, SEEK_CUR));
  std::fputs("WORD", stream);
  fpos_t place{};
  SHOW(std::fgetpos(stream, &place));
  SHOW(::fseeko64(stream, -5, SEEK_END));
  SHOW(std::fread(word.data(), 1, unknown(sizeof word), stream));
  SHOW(std::feof(stream));
  SHOW(std::fsetpos(stream, &place));
  show_line(stream);
  struct stat status{};
  SHOW(::fstat(::fileno(stream), &status) + status.st_size);
  SHOW(std::fclose(stream));
  show_file(path);

  stream = open_stream(path, "a");
  SHOW(std::ftell(stream));
  std::fputs("appended\n", stream);
  SHOW(std::ftell(stream));
  SHOW(std::fgetc(stream));
  stream = std::freopen(path.c_str(), "r", stream);
  show_line(stream);
  SHOW(std::fputc('x', stream));
  SHOW(std::fclose(stream));

  stream = ::fdopen(::open(path.c_str(), O_RDWR), "a+");
  std::fputs("last\n", stream);
  SHOW(std::fseek(stream, -14, SEEK_END));
  show_line(stream);
  SHOW(std::fclose(stream));

  stream = open_stream(folder + "wide", "w");
  SHOW(std::fwprintf(stream, L"%ls %d\n", L"wide", 7));
  SHOW(std::fputws(L"more", stream) >= 0);
  SHOW(std::fclose(stream));
  stream = open_stream(folder + "wide", "r");
  SHOW(std::fgetwc(stream));
  std::fputs("left for exit to flush", open_stream(folder + "unclosed", "w"));
}

void cpp_streams(const std::string& folder) {
  namespace fs = std::filesystem;
  fs::create_directories(folder + "a/b");
  const std::string path = folder + "a/b/file";
  std::ofstream(path) << "one " << 2 << '\n' << std::string(100'000, 'x');
  std::ofstream(path, std::ios::app) << "\nend";
  std::fstream both(path);
  std::string word;
  int number = 0;
  both >> word >> number;
  both.seekp(0) << "ONE";
  both.seekg(-3, std::ios::end) >> word;
  std::cout << word << number << both.eof() << std::ifstream(folder + "none").fail() << '\n';
  both.close();
  show_file(path);

  fs::copy(folder + "a", folder + "copy", fs::copy_options::recursive);
  for (const auto& entry : fs::recursive_directory_iterator(folder + "copy")) {
    std::cout << fs::canonical(entry).string() << '\n';
  }
  SHOW(fs::file_size(folder + "copy/b/file"));
  SHOW(fs::remove_all(folder + "a"));
}

void standard_streams(const std::string& folder) {
  const std::string path = folder + "file";
  in_child([&] {
    if (std::freopen(path.c_str(), "w", stdout) == nullptr) return;
    std::cout << "first line\n" << 42 << " rest\n";
    SHOW(std::ftell(stdout));
  });
  SHOW(std::freopen(path.c_str(), "r", stdin) == stdin);
  show_line(stdin);
  int number = 0;
  std::cin >> number;
  SHOW(number);
  SHOW(std::getchar());
  show_line(stdin);
  show_line(stdin);
  show_line(stdin);
}

}  // namespace probe
