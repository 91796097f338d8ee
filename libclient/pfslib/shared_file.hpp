// A shared file of PFSLib, and how its processes find each other.
#pragma once

#include "libclient/coordinated.hpp"
#include "libclient/pfslib/errors.hpp"

namespace adios::pfslib {

/// Linux gives no descriptor as high as this.
constexpr int kFirstSharedFd = 1 << 30;

/// Which of how many processes this one is. kInvalid unless that is possible.
Result<Standing> checked_standing(int count, int number);
/// Forgets the processes of an earlier call.
void set_own_standing(Standing standing);
Result<Standing> own_standing();

/// Safe from any thread.
class SharedFile {
 public:
  /// With an `io_mode`, all processes open the file together.
  static Result<std::shared_ptr<SharedFile>> open(const std::string& name, int flags, mode_t mode,
                                                  Standing standing, std::optional<int> io_mode);

  std::shared_ptr<Coordinated> access() const;
  /// Whether each write has to be synced.
  bool is_synchronous() const { return synchronous_; }
  Result<> set_mode(int io_mode);

 private:
  SharedFile(SessionPtr session, Path path, OpenOptions options, Standing standing, int flags);

  Result<> open_alone();
  /// Fails for all processes unless each one's flags are `valid`.
  Result<> open_together(int io_mode, const Result<>& valid);
  /// For a file that exists, and whose pointer `party` is to share.
  OpenOptions options_to_join(const Party& party) const;

  const SessionPtr session_;
  const Path path_;
  const OpenOptions options_;
  const Standing standing_;
  const bool append_;
  const bool synchronous_;

  std::mutex party_mutex_;  ///< Held while the processes meet.
  bool has_party_ = false;
  mutable std::mutex mutex_;
  std::shared_ptr<Coordinated> access_;
};

using SharedFiles = HandleTable<SharedFile, kFirstSharedFd>;
Result<SharedFiles::Ptr> shared_file(int fd);

}  // namespace adios::pfslib
