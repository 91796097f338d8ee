#include "conf/small_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <array>
#include <cerrno>

#include "common/text.hpp"
#include "common/unique_fd.hpp"

namespace adios::conf {

Result<SmallFile> read_small_file(const std::string& path, size_t most_bytes) {
  const std::string shown = printable(path);
  const auto failure = [&] { return Error{Code::kConfig, from_errno(errno, shown).message}; };
  // Without O_NONBLOCK, opening a FIFO would wait for a writer.
  const UniqueFd fd(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
  struct stat status{};
  if (!fd || ::fstat(fd.get(), &status) != 0) return failure();
  if (!S_ISREG(status.st_mode)) return fail(Code::kConfig, "{}: not a regular file", shown);

  SmallFile file{.mode = status.st_mode};
  std::array<char, 4096> buffer{};
  while (file.content.size() <= most_bytes) {
    const ssize_t count = ::read(fd.get(), buffer.data(), buffer.size());
    if (count == 0) return file;
    if (count < 0 && errno != EINTR) return failure();
    if (count > 0) file.content.append(buffer.data(), static_cast<size_t>(count));
  }
  return fail(Code::kConfig, "{}: larger than {}", shown, format_size(most_bytes));
}

}  // namespace adios::conf
