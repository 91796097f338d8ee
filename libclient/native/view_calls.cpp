// The calls of ad_func.h that make distributions and views.
#include "libclient/native/access_desc.hpp"
#include "libclient/native/boundary.hpp"
#include "libclient/native/handles.hpp"
#include "xdgdl/array.hpp"

using namespace adios;
using namespace adios::native;

namespace {

/// `make` returns a Result<Distribution>.
template <class Make>
int give_distribution(SERVER_DIST** desc, const Make& make) {
  return give_handle<SERVER_DIST*>(desc, "desc", nullptr, [&]() -> Result<SERVER_DIST*> {
    Distribution distribution = ADIOS_TRY(make());
    const int handle =
        ADIOS_TRY(add_handle(std::make_shared<const Distribution>(std::move(distribution))));
    return as_pointer(handle);
  });
}

/// `make` returns a Result<View>.
template <class Make>
int give_view(Access_Desc* view, const Make& make) {
  return give_handle(view, "view", Access_Desc{}, [&]() -> Result<Access_Desc> {
    const View made = ADIOS_TRY(make());
    return lend_desc(made);
  });
}

Result<Distribution> described_by(Result<Descriptor> descriptor) {
  if (!descriptor) return descriptor.error();
  return Distribution{.descriptor = std::move(descriptor).take()};
}

Result<size_t> checked_rank(int ndims) {
  if (ndims >= 1 && std::cmp_less_equal(ndims, kMaxArrayDimensions)) return size_t(ndims);
  return fail(Code::kInvalid, "an array has 1 to {} dimensions, not {}", kMaxArrayDimensions,
              ndims);
}

Result<ArrayOrder> to_order(int order) {
  if (order == AD_ORDER_ROW) return ArrayOrder::kRow;
  if (order == AD_ORDER_COLUMN) return ArrayOrder::kColumn;
  return fail(Code::kInvalid, "order {} is not AD_ORDER_ROW or AD_ORDER_COLUMN", order);
}

Result<std::vector<uint64_t>> to_numbers(const int64_t* values, int ndims, std::string_view name) {
  const size_t count = ADIOS_TRY(checked_rank(ndims));
  ADIOS_TRY(need(values, name));
  std::vector<uint64_t> numbers;
  for (const int64_t value : std::span(values, count)) {
    numbers.push_back(ADIOS_TRY(not_negative(value, name)));
  }
  return numbers;
}

Result<ArrayDimension> to_dimension(const ADIOS_Dimension& given) {
  ArrayDimension made;
  switch (given.spread) {
    case AD_SPREAD_NONE:
      made.spread = Spread::kNone;
      break;
    case AD_SPREAD_BLOCK:
      made.spread = Spread::kBlock;
      break;
    case AD_SPREAD_CYCLIC:
      made.spread = Spread::kCyclic;
      break;
    default:
      return fail(Code::kInvalid, "spread {} is no AD_SPREAD_ value", given.spread);
  }
  made.extent = ADIOS_TRY(not_negative(given.extent, "extent"));
  made.block_elements = ADIOS_TRY(not_negative(given.block, "block"));
  made.processors = ADIOS_TRY(not_negative(given.processes, "processes"));
  if (made.spread == Spread::kNone && made.processors == 0) made.processors = 1;
  return made;
}

Result<ArrayDistribution> to_array(const ADIOS_Array* array) {
  ADIOS_TRY(need(array, "array"));
  const size_t count = ADIOS_TRY(checked_rank(array->ndims));
  ADIOS_TRY(need(array->dims, "dims"));
  ArrayDistribution made;
  made.element_bytes = ADIOS_TRY(not_negative(array->element_bytes, "element_bytes"));
  made.order = ADIOS_TRY(to_order(array->order));
  for (const ADIOS_Dimension& dimension : std::span(array->dims, count)) {
    made.dimensions.push_back(ADIOS_TRY(to_dimension(dimension)));
  }
  return made;
}

/// Each server's first device, then each one's second, so that ranks spread over servers first.
std::vector<DescriptorDevice> devices_of(const IslandMap& map) {
  std::vector<DescriptorDevice> devices;
  for (size_t index = 0, before = SIZE_MAX; before != devices.size(); ++index) {
    before = devices.size();
    for (const ServerInfo& server : map.servers) {
      if (index < server.devices.size()) devices.push_back({server.name, std::to_string(index)});
    }
  }
  return devices;
}

}  // namespace

int ADIOS_Dist_from_file(const char* xdgdl_path, SERVER_DIST** desc) {
  return give_distribution(desc, [&]() -> Result<Distribution> {
    ADIOS_TRY(need(xdgdl_path, "xdgdl_path"));
    return described_by(load_descriptor(xdgdl_path));
  });
}

int ADIOS_Dist_from_string(const char* xdgdl, SERVER_DIST** desc) {
  return give_distribution(desc, [&]() -> Result<Distribution> {
    ADIOS_TRY(need(xdgdl, "xdgdl"));
    return described_by(parse_descriptor(xdgdl, "descriptor"));
  });
}

int ADIOS_Dist_striped(int64_t stripe_bytes, int width, SERVER_DIST** desc) {
  return give_distribution(desc, [&]() -> Result<Distribution> {
    ADIOS_TRY(not_negative(stripe_bytes, "stripe_bytes"));
    ADIOS_TRY(not_negative(width, "width"));
    return Distribution{.stripe_bytes = static_cast<uint64_t>(stripe_bytes),
                        .width = static_cast<uint32_t>(width)};
  });
}

int ADIOS_Dist_copies(const SERVER_DIST* base, int copies, SERVER_DIST** desc) {
  return give_distribution(desc, [&]() -> Result<Distribution> {
    if (copies < 1 || std::cmp_greater(copies, kMaxCopies))
      return fail(Code::kInvalid, "copies is {}, not 1 to {}", copies, kMaxCopies);
    Distribution distribution;
    if (base != nullptr) distribution = *ADIOS_TRY(find_handle<DistributionPtr>(as_handle(base)));
    distribution.copies = static_cast<uint32_t>(copies);
    return distribution;
  });
}

int ADIOS_Dist_seeded(const SERVER_DIST* base, uint64_t seed, SERVER_DIST** desc) {
  return give_distribution(desc, [&]() -> Result<Distribution> {
    Distribution distribution;
    if (base != nullptr) distribution = *ADIOS_TRY(find_handle<DistributionPtr>(as_handle(base)));
    distribution.seed = seed;
    if (distribution.descriptor) {
      distribution.descriptor->seed = seed;
      ADIOS_TRY(outline(*distribution.descriptor));
    }
    return distribution;
  });
}

int ADIOS_Dist_array(GA_ID bh, const ADIOS_Array* array, SERVER_DIST** desc) {
  return give_distribution(desc, [&]() -> Result<Distribution> {
    const SessionPtr session = ADIOS_TRY(find_handle<ClientPtr>(bh))->session;
    const ArrayDistribution described = ADIOS_TRY(to_array(array));
    const IslandMap& map = session->roster().map();
    Result<Descriptor> descriptor = distribute(described, devices_of(map));
    if (descriptor) descriptor->island = map.name;
    return described_by(std::move(descriptor));
  });
}

void ADIOS_Dist_free(SERVER_DIST* desc) {
  if (desc == nullptr) return;
  guarded([&]() -> Result<> {
    ADIOS_TRY(remove_handle<DistributionPtr>(as_handle(desc)));
    return {};
  });
}

int ADIOS_View_subarray(int ndims, const int64_t* sizes, const int64_t* subsizes,
                        const int64_t* starts, int64_t element_bytes, int order,
                        Access_Desc* view) {
  return give_view(view, [&]() -> Result<View> {
    const auto whole = ADIOS_TRY(to_numbers(sizes, ndims, "sizes"));
    const auto part = ADIOS_TRY(to_numbers(subsizes, ndims, "subsizes"));
    const auto corner = ADIOS_TRY(to_numbers(starts, ndims, "starts"));
    const uint64_t bytes = ADIOS_TRY(not_negative(element_bytes, "element_bytes"));
    const ArrayOrder stored = ADIOS_TRY(to_order(order));
    return subarray_view(whole, part, corner, bytes, stored);
  });
}

int ADIOS_View_array(const ADIOS_Array* array, int rank, Access_Desc* view, int64_t* bytes) {
  return give_view(view, [&]() -> Result<View> {
    const ArrayDistribution described = ADIOS_TRY(to_array(array));
    ADIOS_TRY(not_negative(rank, "rank"));
    const std::optional<View> own = ADIOS_TRY(process_view(described, rank));
    uint64_t array_bytes = described.element_bytes;
    for (const ArrayDimension& dimension : described.dimensions) array_bytes *= dimension.extent;
    View made = own.value_or(View{.skip_header = array_bytes, .blocks = {{.count = 1}}});
    const Pattern pattern = ADIOS_TRY(Pattern::compile(made));
    if (bytes != nullptr) *bytes = static_cast<int64_t>(pattern.bytes_before(array_bytes));
    return made;
  });
}

void ADIOS_View_free(Access_Desc* view) {
  if (view != nullptr && take_back(view->basics)) *view = {};
}

int ADIOS_File_set_struct(int fh, const Access_Desc* view) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    ADIOS_TRY(need(view, "view"));
    View given = ADIOS_TRY(to_view(*view).within(open.label()));
    open.set_view(ADIOS_TRY(FileView::make(std::move(given)).within(open.label())));
    return {};
  });
}

int ADIOS_File_set_view(int fh, const Access_Desc* view) { return ADIOS_File_set_struct(fh, view); }

int ADIOS_File_get_struct(int fh, Access_Desc* view) {
  return give_view(view, [&]() -> Result<View> {
    const FileView current = ADIOS_TRY(find_handle<OpenFilePtr>(fh))->view();
    return current.view() != nullptr ? *current.view() : View{.blocks = {{.count = 1}}};
  });
}
