#include "libclient/native/access_desc.hpp"

#include <algorithm>
#include <list>

#include "libclient/native/boundary.hpp"
#include "libclient/native/handles.hpp"

namespace adios::native {
namespace {

Result<uint64_t> field(int64_t value, std::string_view name) {
  if (value < 0) return fail(Code::kInvalid, "the view has a negative {}: {}", name, value);
  return static_cast<uint64_t>(value);
}

class Reader {
 public:
  Result<View> view(const Access_Desc& desc) {
    if (std::ranges::count(path_, &desc) > 0) {
      return fail(Code::kInvalid, "the view is a subtype of itself");
    }
    if (path_.size() == kMaxViewDepth) {
      return fail(Code::kLimit, "views are nested more than {} deep", kMaxViewDepth);
    }
    const uint64_t count = ADIOS_TRY(field(desc.no_blocks, "no_blocks"));
    if (count > blocks_left_) {
      return fail(Code::kLimit, "the view has more than {} blocks", kMaxBlocks);
    }
    blocks_left_ -= count;
    if (count > 0 && desc.basics == nullptr) {
      return fail(Code::kInvalid, "the view has {} blocks, but 'basics' is null", count);
    }
    View made;
    made.skip_header = ADIOS_TRY(field(desc.skip_header, "skip_header"));
    made.skip = ADIOS_TRY(field(desc.skip, "skip"));
    path_.push_back(&desc);
    for (const basic_block& basic : std::span(desc.basics, count)) {
      made.blocks.push_back(ADIOS_TRY(block(basic)));
    }
    path_.pop_back();
    return made;
  }

 private:
  Result<Block> block(const basic_block& basic) {
    Block made;
    made.offset = ADIOS_TRY(field(basic.offset, "offset"));
    made.repeat = ADIOS_TRY(field(basic.repeat, "repeat"));
    made.count = ADIOS_TRY(field(basic.count, "count"));
    made.stride = ADIOS_TRY(field(basic.stride, "stride"));
    if (basic.subtype != nullptr) made.nested.push_back(ADIOS_TRY(view(*basic.subtype)));
    return made;
  }

  std::vector<const Access_Desc*> path_;
  size_t blocks_left_ = kMaxBlocks;
};

/// All that a lent Access_Desc points to.
struct Storage {
  std::list<std::vector<basic_block>> basics;
  std::list<Access_Desc> subtypes;

  Access_Desc add(const View& view) {
    const auto as_int = [](uint64_t value) { return static_cast<int64_t>(value); };
    std::vector<basic_block>& own = basics.emplace_back();
    for (const Block& block : view.blocks) {
      own.push_back(
          {as_int(block.offset), as_int(block.repeat), as_int(block.count), as_int(block.stride),
           block.nested.empty() ? nullptr : &subtypes.emplace_back(add(block.nested[0]))});
    }
    return {as_int(view.skip_header), std::ssize(own), as_int(view.skip), own.data()};
  }
};

}  // namespace

Result<View> to_view(const Access_Desc& desc) { return Reader().view(desc); }

Access_Desc lend_desc(const View& view) {
  auto storage = std::make_shared<Storage>();
  const Access_Desc desc = storage->add(view);
  lend(desc.basics, std::move(storage));
  return desc;
}

}  // namespace adios::native
