#include "xdgdl/descriptor.hpp"

#include <fstream>

#include "tests/support/check.hpp"
#include "tests/support/layout_model.hpp"
#include "xdgdl/array.hpp"

namespace adios::test {
namespace {

using Catch::Contains;

constexpr std::string_view kPlain = R"(<?xml version="1.0" encoding="ISO-8859-1"?>
<PARSTORAGE VERSION="1.0" TIMESTAMP="t">
<TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>
<ISLAND NAME="lab">
<SERVER HOST="s1"><DEVICE DEVICE_ID="0">
<VIEW SKIP_HEADER="0" SKIP="3">
<BLOCK OFFSET="0" REPEAT="1" COUNT="1024" STRIDE="0"><BYTEBLOCK/></BLOCK>
</VIEW></DEVICE></SERVER>
<SERVER HOST="s2"><DEVICE DEVICE_ID="/disk">
<VIEW SKIP_HEADER="0" SKIP="0">
<BLOCK OFFSET="1024" REPEAT="1" COUNT="3" STRIDE="0"><BYTEBLOCK/></BLOCK>
</VIEW></DEVICE></SERVER>
</ISLAND>
</PARSTORAGE>
)";

std::string edited(std::string_view from, std::string_view to, std::string_view original = kPlain) {
  std::string text(original);
  REQUIRE(text.find(from) != std::string::npos);
  for (size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

std::string as_utf16(std::string_view latin1, bool big_endian) {
  std::string text;
  for (const char letter : latin1) {
    text += big_endian ? '\0' : letter;
    text += big_endian ? letter : '\0';
  }
  return text;
}

std::string times(std::string_view text, size_t count) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

Result<Descriptor> parse(std::string_view xml) { return parse_descriptor(xml, "a.xml"); }
std::string complaint(std::string_view xml) { return refusal(parse(xml)).message; }

TEST_CASE("a descriptor gives its devices, their views and the description of the data") {
  CHECK(must(parse(kPlain)) == Descriptor{"lab",
                                          "t",
                                          R"(<TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>)",
                                          {{"s1", "0", View{0, 3, {{0, 1, 1024, 0}}}},
                                           {"s2", "/disk", View{0, 0, {{1024, 1, 3, 0}}}}}});
}

TEST_CASE("a descriptor reads the same however it was saved") {
  const Descriptor expected = must(parse(kPlain));
  for (const std::string& saved : {
           "\xef\xbb\xbf" + std::string(kPlain),
           "\xff\xfe" + as_utf16(kPlain, false),
           "\xfe\xff" + as_utf16(kPlain, true),
           as_utf16(kPlain, false),
           edited("\n", "\r\n"),
           edited("\n", "\r"),
           edited("\n", "<!-- it's \"5\"x <VIEW> \xe9 -->\n"),
           edited("\" ", "\""),
           edited("\"", "'"),
           edited("VIEW", "view", edited("TYPE", "Type", edited("COUNT", "count"))),
           edited("\"1024\"", "\" 1 KiB \""),
           edited("\"1024\"", "\"1k\""),
           edited(R"(TYPE="CHAR" LENGTH="1")", R"(LENGTH=" 1" TYPE="CHAR")"),
           edited("<PARSTORAGE", "<!DOCTYPE PARSTORAGE SYSTEM \"none.dtd\"><PARSTORAGE"),
       }) {
    CAPTURE(saved);
    CHECK(must(parse(saved)) == expected);
  }
}

TEST_CASE("names outside ASCII come out as UTF-8") {
  const std::string latin1 = edited("lab", "Z\xfcrich");
  for (const std::string& saved : {latin1, as_utf16(latin1, true), edited("lab", "Zürich")}) {
    CHECK(must(parse(saved)).island == "Zürich");
  }
  const std::string pair =
      edited(as_utf16("lab", true), "\xd8\x3d\xdc\xbe", as_utf16(kPlain, true));
  CHECK(must(parse(pair)).island == "\U0001F4BE");
}

TEST_CASE("the type and the island's name may be left out") {
  CHECK(must(parse(edited(" NAME=\"lab\"", ""))).island.empty());
  CHECK(must(parse(edited(R"(<TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>)", "")))
            .description.empty());
}

TEST_CASE("an error names the file, the line, the element and the cause") {
  struct Case {
    std::string_view from, to, message;
  };
  for (const auto& [from, to, message] : std::initializer_list<Case>{
           {"COUNT=\"3\"", "COUNT=\"-3\"", "a.xml:11: BLOCK: COUNT: '-3' is negative"},
           {"COUNT=\"3\"", "COUNT=\"3x\"", "a.xml:11: BLOCK: COUNT: '3x' is not a size"},
           {"COUNT=\"3\"", "", "a.xml:11: BLOCK: COUNT is missing"},
           {"COUNT=\"3\"", "CUONT=\"3\"", "a.xml:11: BLOCK: unknown attribute CUONT"},
           {"COUNT=\"3\"", R"(COUNT="3" count="3")", "a.xml:11: BLOCK: COUNT is given twice"},
           {"COUNT=\"3\"", "COUNT=\"0\"", "a.xml:10: VIEW: the view takes no byte"},
           {R"("1" COUNT="3")", R"("1T" COUNT="1T")", "a.xml:10: VIEW: the view's period does not"},
           {"<BYTEBLOCK/>", "<BYTES/>", "a.xml:7: BYTES: unknown or misplaced element"},
           {"<BYTEBLOCK/>", "", "a.xml:7: BLOCK: must hold exactly one of VIEW, BYTEBLOCK"},
           {"<BYTEBLOCK/>", "\nbytes", "a.xml:8: unexpected text 'bytes' in BLOCK"},
           {"</ISLAND>", "</ISLAND><island/>", "a.xml:13: ISLAND: given twice"},
           {"</ISLAND>", "</ISLE>", "a.xml:13: malformed XML"},
           {"VERSION=\"1.0\"", "VERSION=\"2.0\"", "a.xml:2: PARSTORAGE: VERSION '2.0'"},
           {R"(s2"><DEVICE DEVICE_ID="/disk)", R"(s1"><DEVICE DEVICE_ID="00)",
            "a.xml:9: DEVICE: s1 device 0 is given twice, first on line 5"},
           {"SKIP=\"3\"", "SKIP=\"4\"", "gap at byte 1027: no device takes it; s2 device /disk"},
           {"SKIP=\"3\"", "SKIP=\"2\"",
            "overlap at byte 1026: it is claimed by s1 device 0 (line 5) and by s2 device /disk"},
       }) {
    const std::string faulty = edited(from, to);
    CHECK_THAT(complaint(faulty), Contains(std::string(message)));
    CHECK(complaint(as_utf16(edited("\n", "\r\n", faulty), false)) == complaint(faulty));
  }
  CHECK_THAT(complaint(""), Contains("a.xml:1: PARSTORAGE is missing"));
  CHECK_THAT(complaint("<PARSTORAGE><ISLAND/></PARSTORAGE>"), Contains("has no DEVICE"));
}

constexpr std::string_view kDescription =
    R"x(<PROCESSORS NAME="p"><PROC_DIMENSION LOWER="0" UPPER="3"/></PROCESSORS>)x"
    R"x(<TYPE><ARRAY NAME="a" MAJOR="COLUMN" DISTRIBUTE_ONTO="p">)x"
    R"x(<TYPE NAME="z"><ETYPE TYPE="REAL" LENGTH="8"/><ETYPE TYPE="INT" LENGTH="4"/></TYPE>)x"
    R"x(<DIMENSION LOWER="-5" UPPER="5" DISTRIBUTE="NO"/>)x"
    R"x(<DIMENSION UPPER="1024" DISTRIBUTE="CYCLIC" DIST_SKALAR="7"/>)x"
    R"x(</ARRAY></TYPE><ALIGN WHAT="z" WITH="a(i, j)"/>)x";

std::string described(std::string_view description) {
  return edited(R"(<TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>)", description);
}

TEST_CASE("the description of the data is kept in one spelling, and gives its array") {
  const std::string loose =
      edited("COLUMN", " Column", edited("CYCLIC", "cyclic", edited("1024", "1k", kDescription)));
  const Descriptor descriptor = must(parse(described(loose)));
  CHECK(descriptor.description == kDescription);
  CHECK(must(parse(to_xml(descriptor))) == descriptor);
  CHECK(described_array(descriptor) ==
        ArrayDistribution{12, {{11}, {1024, Spread::kCyclic, 7, 4}}, ArrayOrder::kColumn});
  CHECK_FALSE(described_array(must(parse(kPlain))));
}

TEST_CASE("a faulty description is refused with its element and the cause") {
  struct Case {
    std::string_view from, to, message;
  };
  for (const auto& [from, to, message] : std::initializer_list<Case>{
           {R"( NAME="p")", "", "PROCESSORS: NAME is missing"},
           {R"(<PROC_DIMENSION LOWER="0" UPPER="3"/>)", "", "PROCESSORS: has no PROC_DIMENSION"},
           {"</PROCESSORS>", R"(</PROCESSORS><PROCESSORS NAME="p"/>)", "PROCESSORS: the name 'p'"},
           {R"(UPPER="3")", R"(UPPER="-1")", "PROC_DIMENSION: UPPER -1 is below LOWER 0"},
           {R"(ONTO="p")", R"(ONTO="q")", "ARRAY: DISTRIBUTE_ONTO 'q' names no PROCESSORS"},
           {"COLUMN", "DIAGONAL", "ARRAY: MAJOR 'DIAGONAL' is none of ROW, COLUMN"},
           {R"("NO")", R"("BLOCK")", "ARRAY: 2 of its dimensions are distributed, but"},
           {"CYCLIC", "BLOCK", "ARRAY: dimension 2: 4 blocks of 7 do not cover 1024 elements"},
           {R"("1024")", R"("1024P")", "ARRAY: the array's size does not fit"},
           {R"("7")", R"("0")", "DIMENSION: DIST_SKALAR must be above zero"},
           {R"( LENGTH="8")", "", "ETYPE: LENGTH is missing"},
           {"REAL", "&#1;", "ETYPE: TYPE holds a character that XML does not allow"},
           {"</ARRAY>", "<TYPE/></ARRAY>", "ARRAY: must hold exactly one TYPE"},
           {"</ARRAY>", "</ARRAY><TYPE/>", "TYPE: has no ETYPE, ARRAY or TYPE"},
           {"a(i", "b(i", "ALIGN: WITH 'b(i, j)' names no"},
       }) {
    CHECK_THAT(complaint(described(edited(from, to, kDescription))),
               Contains("a.xml:3: " + std::string(message)));
  }
}

TEST_CASE("an entity is never loaded") {
  const TempDir dir;
  std::ofstream(dir / "count") << "3";
  const std::string doctype =
      fmt::format("<!DOCTYPE PARSTORAGE [<!ENTITY n SYSTEM \"{}\">]><PARSTORAGE", dir / "count");
  CHECK_THAT(complaint(edited("<PARSTORAGE", doctype, edited("COUNT=\"3\"", "COUNT=\"&n;\""))),
             Contains("'&n;' is not a size"));
}

TEST_CASE("every truncation of a descriptor is refused") {
  for (size_t length = 0; length < kPlain.size() - 1; ++length) {
    CHECK_FALSE(parse(kPlain.substr(0, length)));
  }
}

TEST_CASE("descriptors past a limit are refused, and those at it are not") {
  const auto nested = [](size_t views) {
    const std::string open =
        R"(<VIEW SKIP_HEADER="0" SKIP="0"><BLOCK OFFSET="0" REPEAT="1" COUNT="1" STRIDE="0">)";
    return edited("<BYTEBLOCK/>",
                  times(open, views - 1) + "<BYTEBLOCK/>" + times("</BLOCK></VIEW>", views - 1));
  };
  must(parse(nested(kMaxViewDepth)));
  CHECK(parse(nested(kMaxViewDepth + 1)).is(Code::kLimit));
  CHECK(parse(times("<TYPE>", 100'000)).is(Code::kLimit));
  CHECK(parse(times("<a/>", 1'000'000)).is(Code::kLimit));
  CHECK(parse(std::string(kMaxDescriptorBytes + 1, ' ')).is(Code::kLimit));
  CHECK(load_descriptor("/dev/zero").is(Code::kLimit));

  Descriptor wide;
  while (wide.devices.size() < kMaxSlots) {
    wide.devices.push_back({"s1", std::to_string(wide.devices.size())});
  }
  must(parse(to_xml(wide)));
  wide.devices.push_back({"s2", "0"});
  CHECK(parse(to_xml(wide)).is(Code::kLimit));
}

TEST_CASE("a written descriptor reads back the same") {
  for (uint64_t seed = 0; seed < 100; ++seed) {
    CAPTURE(seed);
    SeededRandom random(seed);
    Descriptor descriptor{"a<&\"b", "now",
                          R"(<TYPE NAME="&amp;"><ETYPE TYPE="INT" LENGTH="4" NAME="a"/></TYPE>)"
                          R"(<ALIGN WHAT="a" WITH="&amp;"/>)"};
    descriptor.devices.push_back({"s1", "/idle"});
    for (const View& view : slot_views(random_layout(random, 1 + random.below(5)))) {
      descriptor.devices.push_back(
          {fmt::format("s{}", random.below(2)), std::to_string(descriptor.devices.size()), view});
    }
    CHECK(must(parse(to_xml(descriptor))) == descriptor);
    CHECK(holders(descriptor).size() == descriptor.devices.size() - 1);
  }
}

TEST_CASE("the example descriptors load, and one without views fills its first device") {
  const std::filesystem::path folder = ADIOS_SOURCE_DIR "/examples/layouts";
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    if (entry.path().extension() == ".xml") must(load_descriptor(entry.path()));
  }
  const auto slots = holders(must(load_descriptor(folder / "no-view.xml")));
  REQUIRE(slots.size() == 1);
  CHECK(slots[0].host == "s3");
  CHECK(model_offsets(*slots[0].view, 100).size() == 100);
  CHECK(load_descriptor(folder / "absent.xml").is(Code::kNotFound));
  CHECK(load_descriptor(folder).is(Code::kIsDirectory));
}

}  // namespace
}  // namespace adios::test
