#pragma once

#include <map>
#include <mutex>

#include "common/random.hpp"
#include "diskmgr/backend.hpp"

namespace adios {

/// Sparse files in this process's memory: a fast scratch device, and the disk of a simulation.
class MemoryBackend final : public Backend {
 public:
  /// The capacity starts as half of the machine's memory.
  MemoryBackend();

  std::string place() const override { return "memory"; }
  uint64_t boot() const override { return boot_; }
  Result<std::unique_ptr<BackendFile>> open(const std::string& name) override;
  Result<std::unique_ptr<BackendFile>> create(const std::string& name) override;
  Result<> remove(const std::string& name) override;
  Result<> sync_name(const std::string& name) override;
  Result<> sync_all() override;
  Result<Space> space() override;

  /// A write that needs a page beyond this gives kNoSpace.
  void set_capacity(uint64_t bytes);
  /// Keeps or undoes, at random, each page, size and name that was not synced. Files that are
  /// open must not be used afterwards.
  void power_cut(Random& random);

 private:
  struct Budget;
  class Content;
  class File;
  using Names = std::map<std::string, std::shared_ptr<Content>>;

  std::shared_ptr<Budget> budget_;
  std::mutex mutex_;
  Names names_;
  Names synced_names_;
  uint64_t boot_ = 1;
};

}  // namespace adios
