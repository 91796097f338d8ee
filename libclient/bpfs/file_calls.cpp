// The calls of api0.h that open, close, and manage files by name.
#include <cstdio>

#include "libclient/admin.hpp"
#include "libclient/attributes.hpp"
#include "libclient/bpfs/control.hpp"

using namespace adios;
using namespace adios::bpfs;

namespace {

enum Creation : uint8_t { kNever, kAlways, kIfMissing };

struct Statistics {
  std::atomic<bool> wanted = false;
};

/// Not atexit: this way the program's own exit handlers may still use their files.
[[gnu::destructor]] void end_at_exit() { bpfs_perror("bpfs_endup", bpfs_endup()); }

Result<OpenOptions> options_for(unsigned mode, const bpfs_open_attributes_t& attributes) {
  if (mode != BPFS_READ_ONLY && mode != BPFS_WRITE_ONLY && mode != BPFS_READ_WRITE) {
    return fail(Code::kInvalid, "{} is not a mode", mode);
  }
  if (attributes.open_truncate > 1 || attributes.open_no_reply_on_write > 1) {
    return fail(Code::kInvalid, "open_truncate and open_no_reply_on_write are 0 or 1");
  }
  if (attributes.open_create > kIfMissing) return fail(Code::kInvalid, "open_create is 0, 1 or 2");
  if (attributes.open_protection > 0777) {
    return fail(Code::kInvalid, "open_protection has at most three octal digits");
  }
  const bool writes = mode != BPFS_READ_ONLY;
  const bool alone = mode == BPFS_WRITE_ONLY;
  return OpenOptions{.read = !alone,
                     .write = writes,
                     .create = writes && attributes.open_create != kNever,
                     .exclusive = writes && attributes.open_create == kAlways,
                     .truncate = alone && attributes.open_truncate != 0,
                     .mode = attributes.open_protection,
                     .deny = {.read = alone, .write = alone, .unlike = true}};
}

/// The striping matters only to a file that is made, so it is not looked at before that is known.
Result<FilePtr> open_or_create(const SessionPtr& session, const Path& path, OpenOptions options,
                               const Striping& striping) {
  if (!options.exclusive) {
    OpenOptions existing = options;
    existing.create = false;
    Result<FilePtr> opened = File::open(session, path, existing);
    if (!options.create || !opened.is(Code::kNotFound)) return opened;
  }
  options.distribution = ADIOS_TRY(distribution_for(*session, striping).within(path.label()));
  return File::open(session, path, options);
}

Result<Findings> open_blocks(OpenFacts facts, const OpenOptions& options,
                             const Striping& striping) {
  const auto [session, path] = ADIOS_TRY(configured_islands().resolve(facts.name));
  const FilePtr file = ADIOS_TRY(open_or_create(session, path, options, striping));
  facts.status = ADIOS_TRY(status_of(*session, file->attributes(), file->layout()));
  return Findings{.file = std::make_shared<BlockFile>(file, std::move(facts))};
}

Result<Findings> status_by_name(Session& session, const Path& path) {
  const Record record = ADIOS_TRY(record_of(session, path));
  if (!record.arrangement) return fail(Code::kInvalid, "{}: it is not a file", path.label());
  const Attributes attributes = ADIOS_TRY(stat(session, record.attributes.id).within(path.label()));
  Findings findings;
  findings.status = ADIOS_TRY(status_of(session, attributes, record.arrangement->layout));
  return findings;
}

Result<> all_answered(const std::vector<FragmentReport>& fragments) {
  for (const FragmentReport& fragment : fragments) {
    if (!fragment.bytes) return fragment.bytes.error().within("its part on " + fragment.server);
  }
  return {};
}

Result<Findings> delete_by_name(Session& session, const Path& path) {
  const std::vector<FragmentReport> fragments = ADIOS_TRY(fragments_of(session, path));
  ADIOS_TRY(all_answered(fragments).within(path.label() + " is not deleted"));
  return no_findings(remove_file(session, path));
}

Result<Findings> erase_by_name(Session& session, const Path& path) {
  const Result<std::vector<FragmentReport>> fragments = fragments_of(session, path);
  ADIOS_TRY(remove_file(session, path));
  if (fragments) ADIOS_TRY(all_answered(*fragments).within(path.label() + " is erased, but for"));
  return Findings();
}

char* start_on_name(const char* name, PFILE** out, Step step,
                    Result<Findings> (*act)(Session&, const Path&)) {
  return message_of([&]() -> Result<> {
    ADIOS_TRY(not_null(name, "file_name"));
    return start_first(out, step, [act, own = std::string(name)]() -> Result<Findings> {
      const auto [session, path] = ADIOS_TRY(configured_islands().resolve(own));
      return act(*session, path);
    });
  });
}

char* start_on_names(const char* name, const char* new_name, PFILE** out, Step step) {
  return message_of([&]() -> Result<> {
    ADIOS_TRY(not_null(name, "file_name"));
    ADIOS_TRY(not_null(new_name, "new_file_name"));
    return start_first(
        out, step,
        [step, from = std::string(name), to = std::string(new_name)]() -> Result<Findings> {
          const NamePair names = ADIOS_TRY(resolve_pair(from, to));
          if (step == Step::kMove) {
            return no_findings(rename(*names.session, names.from, names.to, Replace::kNo));
          }
          return no_findings(make_hard_link(*names.session, {names.from, Follow::kNo}, names.to));
        });
  });
}

void offer_striping(const FileStatus& status, unsigned* mapping, unsigned* thickness,
                    unsigned* nservers, bpfs_server_status_t** buf) {
  offer(mapping, status.mapping);
  offer(thickness, status.thickness);
  offer(nservers, status.servers.size());
  offer_array(buf, status.servers);
}

}  // namespace

char* bpfs_setup(unsigned int dump_stuff) {
  return message_of([&]() -> Result<> {
    ADIOS_TRY(configured_islands().session());
    per_process<Statistics>().wanted = dump_stuff != 0;
    return {};
  });
}

char* bpfs_endup() {
  return message_of([]() -> Result<> {
    Result<> closed = close_all();
    if (per_process<Statistics>().wanted.exchange(false)) {
      std::fprintf(stderr, "bpfs: %s\n", buffer_statistics().c_str());
    }
    return closed;
  });
}

char* bpfs_start_open(const char* file_name, unsigned int mode, bpfs_open_attributes_t* attr,
                      PFILE** pfptr) {
  return message_of([&]() -> Result<> {
    ADIOS_TRY(not_null(file_name, "file_name"));
    bpfs_open_attributes_t given = BPFS_OPEN_ATTRIBUTES_INITIALIZER;
    if (attr != nullptr) given = *attr;
    const OpenOptions options = ADIOS_TRY(options_for(mode, given));
    const Striping striping{given.open_mapping, given.open_thickness, given.open_nservers,
                            given.open_server_list != nullptr ? given.open_server_list : ""};
    const OpenFacts facts{file_name, mode, given.open_no_reply_on_write == 0};
    return start_first(pfptr, Step::kOpen, [=] { return open_blocks(facts, options, striping); });
  });
}

char* bpfs_wait_for_open(PFILE* pfptr) { return wait_for(pfptr, Step::kOpen); }

char* bpfs_open_information(PFILE* pfptr, char** file_name, unsigned int* mode,
                            unsigned int* mapping, unsigned int* thickness, unsigned int* nservers,
                            bpfs_server_status_t** buf) {
  return message_of([&]() -> Result<> {
    const BlockFilePtr file = ADIOS_TRY(file_of(pfptr));
    if (file_name != nullptr) *file_name = lend_text(file->facts().name);
    offer(mode, file->facts().mode);
    offer_striping(file->facts().status, mapping, thickness, nservers, buf);
    return {};
  });
}

char* bpfs_start_close(PFILE* pfptr) {
  return message_of([&] {
    return start_step(pfptr, Step::kClose, [](const BlockFilePtr& file) -> Result<Work> {
      return Work([job = file->prepare_close()] { return no_findings(job()); });
    });
  });
}

char* bpfs_wait_for_close(PFILE* pfptr) { return wait_for(pfptr, Step::kClose); }

char* bpfs_start_sync(PFILE* pfptr) {
  return message_of([&] {
    return start_step(pfptr, Step::kSync, [](const BlockFilePtr& file) -> Result<Work> {
      const BlockFile::Job job = ADIOS_TRY(file->prepare_sync());
      return Work([job] { return no_findings(job()); });
    });
  });
}

char* bpfs_wait_for_sync(PFILE* pfptr) { return wait_for(pfptr, Step::kSync); }

char* bpfs_start_status(const char* file_name, PFILE** pfptr) {
  return start_on_name(file_name, pfptr, Step::kStatus, status_by_name);
}

char* bpfs_wait_for_status(PFILE* pfptr, unsigned int* mapping, unsigned int* thickness,
                           unsigned int* nservers, bpfs_server_status_t** buf,
                           unsigned int* total_blocks, unsigned int* extra_bytes) {
  return message_of([&]() -> Result<> {
    const FileStatus status = ADIOS_TRY(finish_step(pfptr, Step::kStatus)).status;
    uint64_t blocks = 0;
    uint64_t bytes = 0;
    for (const bpfs_server_status_t& server : status.servers) {
      blocks += server.server_full_blocks;
      bytes += server.server_extra_bytes;
    }
    if (total_blocks != nullptr && blocks >= UINT32_MAX) {
      return fail(Code::kOverflow, "the file has more blocks than total_blocks can count");
    }
    offer_striping(status, mapping, thickness, nservers, buf);
    offer(total_blocks, blocks);
    offer(extra_bytes, bytes);
    return {};
  });
}

char* bpfs_start_delete(const char* file_name, PFILE** pfptr) {
  return start_on_name(file_name, pfptr, Step::kDelete, delete_by_name);
}

char* bpfs_wait_for_delete(PFILE* pfptr) { return wait_for(pfptr, Step::kDelete); }

char* bpfs_start_erase(const char* file_name, PFILE** pfptr) {
  return start_on_name(file_name, pfptr, Step::kErase, erase_by_name);
}

char* bpfs_wait_for_erase(PFILE* pfptr) { return wait_for(pfptr, Step::kErase); }

char* bpfs_start_move(const char* file_name, const char* new_file_name, PFILE** pfptr) {
  return start_on_names(file_name, new_file_name, pfptr, Step::kMove);
}

char* bpfs_wait_for_move(PFILE* pfptr) { return wait_for(pfptr, Step::kMove); }

char* bpfs_start_link(const char* file_name, const char* new_file_name, PFILE** pfptr) {
  return start_on_names(file_name, new_file_name, pfptr, Step::kLink);
}

char* bpfs_wait_for_link(PFILE* pfptr) { return wait_for(pfptr, Step::kLink); }
