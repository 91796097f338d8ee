// The calls of ad_func.h for streams.
#include "libclient/native/boundary.hpp"
#include "libclient/native/handles.hpp"

using namespace adios;
using namespace adios::native;

namespace {

Result<StreamOptions> stream_options(int64_t at, int64_t count, int64_t bytes_per_second,
                                     int64_t window_bytes) {
  StreamOptions options;
  options.position = ADIOS_TRY(not_negative(at, "at"));
  if (count != -1) options.bytes = ADIOS_TRY(not_negative(count, "count"));
  ADIOS_TRY(not_negative(bytes_per_second, "bytes_per_second"));
  options.bytes_per_second = static_cast<double>(bytes_per_second);
  options.window_bytes = ADIOS_TRY(not_negative(window_bytes, "window_bytes"));
  return options;
}

}  // namespace

int ADIOS_File_stream_start(int fh, int64_t at, int64_t count, int64_t bytes_per_second,
                            int64_t window_bytes) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    StreamOptions options =
        ADIOS_TRY(stream_options(at, count, bytes_per_second, window_bytes).within(open.label()));
    options.view = open.view();
    ADIOS_TRY(open.flush());
    return open.start_stream(options);
  });
}

int ADIOS_File_stream_read(int fh, void* buf, int64_t count, int64_t* got) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    ADIOS_TRY(need(got, "got"));
    *got = 0;
    const uint64_t bytes = ADIOS_TRY(not_negative(count, "count"));
    if (bytes > 0) ADIOS_TRY(need(buf, "buf"));
    const std::shared_ptr<ReadStream> stream = ADIOS_TRY(open.stream());
    *got = static_cast<int64_t>(ADIOS_TRY(stream->read({static_cast<std::byte*>(buf), bytes})));
    return {};
  });
}

int ADIOS_File_stream_ready(int fh, int64_t* count) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    ADIOS_TRY(need(count, "count"));
    *count = static_cast<int64_t>(ADIOS_TRY(open.stream())->ready_bytes());
    return {};
  });
}

int ADIOS_File_stream_stop(int fh) {
  return with_file(fh, [](OpenFile& open) -> Result<> {
    ADIOS_TRY(open.stream());
    open.stop_stream();
    return {};
  });
}
