#include <cerrno>

#include "common/codec.hpp"
#include "common/ids.hpp"
#include "common/text.hpp"
#include "tests/support/check.hpp"

namespace adios::test {
namespace {

using namespace std::string_view_literals;

struct Sample {
  uint16_t small = 0;
  int64_t negative = 0;
  ServerId id{};
  bool flag = false;
  std::string text;
  std::vector<uint16_t> list;
  std::optional<uint8_t> maybe;
  std::variant<uint8_t, std::string> either;

  ADIOS_FIELDS(small, negative, id, flag, text, list, maybe, either)
  bool operator==(const Sample&) const = default;
};

struct Tree {
  std::vector<Tree> children;

  ADIOS_FIELDS(children)
};

constexpr std::string_view kSampleBytes =
    "\2\1"
    "\xfe\xff\xff\xff\xff\xff\xff\xff"
    "\3\0\0\0"
    "\1"
    "\2\0\0\0hi"
    "\2\0\0\0\4\0\5\0"
    "\1\6"
    "\1\1\0\0\0x"sv;

TEST_CASE("a record has these bytes") {
  const Sample sample{0x0102, -2, ServerId{3}, true, "hi", {4, 5}, 6, "x"};
  CHECK(text_of(encode(sample)) == kSampleBytes);
  CHECK((must(decode<Sample>(bytes_of(kSampleBytes))) == sample));
  CHECK(text_of(encode(Error{Code::kNoSpace, "x", true})) == "\x09\0\1\0\0\0x\1"sv);
}

TEST_CASE("a record that is cut short or too long is refused") {
  for (size_t size = 0; size < kSampleBytes.size(); ++size) {
    CHECK(decode<Sample>(bytes_of(kSampleBytes).first(size)).is(Code::kCorrupt));
  }
  CHECK(decode<Sample>(bytes_of(std::string(kSampleBytes) + "x")).is(Code::kCorrupt));
}

TEST_CASE("impossible flags, indexes and counts are refused") {
  CHECK(decode<bool>(bytes_of("\2")).is(Code::kCorrupt));
  CHECK(decode<std::optional<uint8_t>>(bytes_of("\2\1")).is(Code::kCorrupt));
  CHECK(decode<std::variant<uint8_t, bool>>(bytes_of("\2")).is(Code::kCorrupt));
  CHECK(decode<std::string>(bytes_of("\xff\xff\xff\xffx")).is(Code::kCorrupt));
  CHECK(decode<std::vector<uint64_t>>(bytes_of("\xff\xff\xff\xffx")).is(Code::kCorrupt));
}

TEST_CASE("nesting is bounded") {
  const auto nested = [](int depth) {
    std::string bytes;
    for (int level = 1; level < depth; ++level) bytes += "\1\0\0\0"sv;
    bytes += "\0\0\0\0"sv;
    return decode<Tree>(bytes_of(bytes));
  };
  must(nested(Decoder::kMaxNesting));
  CHECK(nested(Decoder::kMaxNesting + 1).is(Code::kCorrupt));
}

TEST_CASE("a damaged record is refused, or is the one encoding of another") {
  SeededRandom random(1);
  for (int round = 0; round < 2000; ++round) {
    std::string bytes(kSampleBytes);
    bytes[random.below(bytes.size())] = static_cast<char>(random.next());
    const Result<Sample> sample = decode<Sample>(bytes_of(bytes));
    REQUIRE((sample ? text_of(encode(*sample)) == bytes : sample.is(Code::kCorrupt)));
  }
}

TEST_CASE("crc32c has the known values, and can be continued") {
  CHECK(crc32c({}) == 0);
  CHECK(crc32c(bytes_of("123456789")) == 0xe3069283);
  CHECK(crc32c(Bytes(32)) == 0x8a9136aa);
  CHECK(crc32c(bytes_of("6789"), crc32c(bytes_of("12345"))) == 0xe3069283);
}

TEST_CASE("sizes are read in powers of 1024") {
  CHECK(must(parse_size("4096")) == 4096);
  CHECK(must(parse_size("64k")) == 65536);
  CHECK(must(parse_size(" 64 KiB ")) == 65536);
  CHECK(must(parse_size("1.5GB")) == 1610612736);
  CHECK(must(parse_size("9223372036854775807")) == kMaxFileBytes);
  CHECK(format_size(512) == "512 B");
  CHECK(format_size(1610612736) == "1.5 GiB");
}

TEST_CASE("what is not a size is refused") {
  for (const char* text : {"", "k", "-1", "1x", "1.000", "1.", ".5k", "1.2.3k", "0.1k", "1 2"}) {
    CAPTURE(text);
    CHECK(parse_size(text).is(Code::kInvalid));
  }
  CHECK(parse_size("9223372036854775808").is(Code::kOverflow));
  CHECK(parse_size("8E").is(Code::kOverflow));
}

TEST_CASE("printable keeps UTF-8, and escapes control characters and broken sequences") {
  CHECK(printable("a \xc3\xa9 \xf0\x9f\x8f\x9d") == "a \xc3\xa9 \xf0\x9f\x8f\x9d");
  CHECK(printable("\x1b[0m\n\0\x7f"sv) == R"(\x1b[0m\x0a\x00\x7f)");
  CHECK(printable("\xc2\x9b") == R"(\xc2\x9b)");
  CHECK(printable("\xc0\xaf") == R"(\xc0\xaf)");
  CHECK(printable("\xed\xa0\x80") == R"(\xed\xa0\x80)");
  CHECK(printable("\xe2\x82") == R"(\xe2\x82)");
}

TEST_CASE("an address is a host with an optional port") {
  CHECK(to_string(must(parse_address("node-1"))) == "node-1:7701");
  CHECK(to_string(must(parse_address("127.0.0.1:65535"))) == "127.0.0.1:65535");
  CHECK(to_string(must(parse_address("::1"))) == "[::1]:7701");
  CHECK(must(parse_address("[::1]:80")) == Address{"::1", 80});
  for (const char* text : {"", ":1", "a:", "a:0", "a:65536", "a:1x", "a b", "[::1", "[::1]1"}) {
    CAPTURE(text);
    CHECK(parse_address(text).is(Code::kInvalid));
  }
}

TEST_CASE("an errno becomes the nearest code, with its context") {
  const Error error = from_errno(EDQUOT, "write").within("s1");
  CHECK(to_errno(error.code) == ENOSPC);
  CHECK(error.message == "s1: write: Disk quota exceeded");
}

}  // namespace
}  // namespace adios::test
