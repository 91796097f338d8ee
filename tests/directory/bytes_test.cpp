// The bytes of stored rows and of messages. A change here needs a new format or protocol version.

#include "comm/cache_messages.hpp"
#include "comm/holding_commands.hpp"
#include "directory/attribute_rows.hpp"
#include "directory/coordination.hpp"
#include "tests/support/check.hpp"

namespace adios {
namespace {

std::string hex(ByteSpan bytes) {
  std::string text;
  for (const std::byte byte : bytes) text += fmt::format("{:02x}", static_cast<uint8_t>(byte));
  return text;
}

/// A number below 256 in a field of this many bytes.
std::string field(size_t bytes, uint8_t number) {
  return fmt::format("{:02x}", number) + std::string(2 * (bytes - 1), '0');
}
std::string u8(uint8_t number) { return field(1, number); }
std::string u32(uint8_t number) { return field(4, number); }
std::string u64(uint8_t number) { return field(8, number); }

/// Its opcode, and then its body.
template <class Message>
std::string sent(const Message& message) {
  return fmt::format("{}:{}", raw(Message::kOpcode), hex(encode(message)));
}

TEST_CASE("the rows of files and names keep their bytes") {
  Node node{{FileId{2}, FileType::kFile, 0644, 3, 4, 1, 5, false, 6, 7, 8, 12}};
  node.contents = {9, Generation{10}, {{Generation{10}, 5}}, {{5, true}}, {Epoch{11}}};
  CHECK(hex(encode(node)) ==
        "0200000000000000"
        "01"
        "a4010000"
        "03000000"
        "04000000"
        "01000000"
        "0500000000000000"
        "00"
        "0600000000000000"
        "0700000000000000"
        "0800000000000000"
        "0c00000000000000"
        "0000000000000000"
        "01000000"
        "00000000"
        "0900000000000000"
        "0a00000000000000"
        "01000000"
        "0a00000000000000"
        "0500000000000000"
        "01000000"
        "0500000000000000"
        "01"
        "01000000"
        "0b00000000000000"
        "00000000"
        "0000000000000000"
        "0000000000000000"
        "00"
        "00"
        "0000000000000000"
        "0000000000000000"
        "00000000"
        "01000000"
        "00"
        "00"
        "00");
  const Layout layout{.stripe_bytes = 1, .slots = {{{DeviceId{2}}}}};
  const Bytes arrangement = encode(
      Arrangement{layout, Revision{3}, {CopyState::kStale}, {}, true, {{4, DeviceId{5}, 6}}, "x"});
  CHECK(hex(arrangement) == hex(encode(layout)) +
                                "0300000000000000"
                                "0100000003"
                                "00"
                                "01"
                                "01000000"
                                "04000000050000000000000006000000"
                                "0100000078");
  CHECK(hex(encode(StoredEntry{{FileId{3}, FileType::kDirectory}, 4})) ==
        "0300000000000000020400000000000000");
  CHECK(hex(bytes_of(keys::entry(FileId{0x0102}, "a").bytes)) == "65000000000000010261");
}

TEST_CASE("a holder keeps its bytes, with each share mode") {
  const auto holder = [](Denial deny) {
    const Hold hold{HandleId{2}, true, false, true, false, "g", 3, deny};
    return hex(encode(Holder{ClientId{1}, hold, Epoch{4}, Tenure{5}}));
  };
  const std::string before = u64(1) + u64(2) + "01000100" + u32(1) + "67" + u32(3);
  CHECK(holder({.read = true}) == before + "010000" + u64(4) + u64(5));
  CHECK(holder({.write = true}) == before + "000100" + u64(4) + u64(5));
  CHECK(holder({.unlike = true}) == before + "000001" + u64(4) + u64(5));
}

TEST_CASE("the rows of locks, groups and extended attributes keep their bytes") {
  const User user{ClientId{1}, HandleId{2}};
  const std::string who = u64(1) + u64(2);
  const LockTable locks{{{user, {LockMode::kShared, 3, 4, 5, LockSpace::kAtomic, 6}}},
                        {{user, {.space = LockSpace::kWholeFile}, Ticket{7}}}};
  CHECK(hex(encode(locks)) ==
        u32(1) + who + u8(1) + u64(3) + u64(4) + u64(5) + u8(2) + u32(6) + u64(0) +  // held
            u32(1) + who + u8(2) + u64(0) + "ffffffffffffffff" + u64(0) + u8(1) + u32(0) + u64(7));

  const StoredGroup group{
      "g", {{user, {3, 4, {5, 6}}, true}}, 7, {user}, {{user, {Code::kNotFound, "e"}}}};
  const std::string members = u32(1) + who + u64(3) + u64(4) + u32(5) + u32(6) + u8(1);
  const std::string turned_away = u32(1) + who + "0200" + u32(1) + "65" + u8(0);
  CHECK(hex(encode(group)) == u32(1) + "67" + members + u32(7) + u32(1) + who + turned_away);
  CHECK(hex(encode(FullRound{3, {user}, {Bytes{std::byte{4}}}})) ==
        u64(3) + u32(1) + who + u32(1) + u32(1) + "04");
  CHECK(hex(encode(XattrIndex{{"n", 2}})) == u32(1) + u32(1) + "6e" + u32(2));
}

TEST_CASE("the keys of locks, pointers, groups and extended attributes keep their bytes") {
  const FileId id{0x0102};
  const auto key = [](char letter, const std::string& rest = "") {
    return letter + std::string("\0\0\0\0\0\0\1\2", 8) + rest;
  };
  CHECK(keys::lock_table(id).bytes == key('L'));
  CHECK(keys::pointer(id, "g").bytes == key('P', "g"));
  CHECK(keys::group_id("g").bytes == "Ng");
  CHECK(keys::group(id).bytes == key('G'));
  CHECK(keys::open_round(id).bytes == key('O'));
  CHECK(keys::full_round(id).bytes == key('F'));
  CHECK(keys::contribution(id, {ClientId{3}, HandleId{4}}).bytes ==
        key('C', std::string("\0\0\0\0\0\0\0\3\0\0\0\0\0\0\0\4", 16)));
  CHECK(keys::xattr_index(id).bytes == key('a'));
  CHECK(keys::xattr(id, "n").bytes == key('x', "n"));
  CHECK(keys::default_layout(id).bytes == key('f'));
}

// Those that change something lie in a partition's log too.
TEST_CASE("the commands for locks, pointers, groups and holdings keep their bytes") {
  const Tenant tenant{FileId{1}, HandleId{2}, Tenure{3}};
  const std::string held = u64(1) + u64(2) + u64(3);
  const Lock lock{LockMode::kUnlocked, 4, 5, 6, LockSpace::kRanges, 7};
  const std::string range = u8(0) + u64(4) + u64(5) + u64(6) + u8(0) + u32(7);
  CHECK(sent(CheckTenure{tenant}) == "150:" + held);
  CHECK(sent(SetLock{tenant, lock, Ticket{8}}) == "151:" + held + range + u64(8));
  CHECK(hex(encode(LockAnswer{true, false, 2, 3})) == "0100" + u64(2) + u64(3));
  CHECK(sent(MayLock{FileId{1}, Ticket{2}}) == "152:" + u64(1) + u64(2));
  CHECK(sent(FindConflict{tenant, lock}) == "153:" + held + range);

  CHECK(sent(GetPointer{tenant}) == "160:" + held);
  CHECK(sent(SeekPointer{tenant, -2, true}) == "161:" + held + "feffffffffffffff" + u8(1));
  CHECK(sent(AdvancePointer{tenant, 4, 5, false, Generation{6}}) ==
        "162:" + held + u64(4) + u64(5) + u8(0) + u8(1) + u64(6));
  CHECK(hex(encode(Claim{1, 2})) == u64(1) + u64(2));

  const Seat seat{FileId{1}, HandleId{2}};
  const std::string seated = u64(1) + u64(2);
  CHECK(sent(JoinGroup{"g", 2, HandleId{3}, 4}) ==
        "170:" + u32(1) + "67" + u32(2) + u64(3) + u32(4));
  CHECK(sent(GetAdmission{seat}) == "171:" + seated);
  CHECK(sent(GetStanding{seat}) == "172:" + seated);
  CHECK(sent(Contribute{seat, 3, Bytes{std::byte{4}}}) == "173:" + seated + u64(3) + u32(1) + "04");
  CHECK(sent(GetRound{seat, 3}) == "174:" + seated + u64(3));
  CHECK(hex(encode(Gathered{2, {Bytes{std::byte{3}}}})) == u32(2) + u32(1) + u32(1) + "03");

  CHECK(sent(ListHoldings{ClientId{1}, FileId{2}}) == "185:" + u64(1) + u64(2));
  CHECK(hex(encode(Holding{ClientId{1}, FileId{2}, "g", 3, true, 4, false})) ==
        u64(1) + u64(2) + u32(1) + "67" + u32(3) + u8(1) + u32(4) + u8(0));
  CHECK(sent(ReleaseHoldings{FileId{1}}) == "186:" + u64(1));
}

TEST_CASE("a data request keeps its bytes") {
  CHECK(hex(encode(Transfer{TransferId{1},
                            ClientId{2},
                            FileId{3},
                            Revision{4},
                            Generation{5},
                            Epoch{6},
                            {},
                            {7, 8},
                            {{{9, DeviceId{10}, 14}, 13}},
                            11,
                            12})) ==
        "0100000000000000"
        "0200000000000000"
        "0300000000000000"
        "0400000000000000"
        "0500000000000000"
        "0600000000000000"
        "00"
        "0700000000000000"
        "0800000000000000"
        "01000000"
        "09000000"
        "0a00000000000000"
        "0e000000"
        "0d00000000000000"
        "0b000000"
        "0c000000");
}

TEST_CASE("the messages about a server's cache keep their bytes") {
  const Part part{{4, DeviceId{5}, 6}, 7};
  const std::string copy = u32(4) + u64(5) + u32(6);
  CHECK(sent(AskCache{FileId{1}, HandleId{2}, Revision{3}, Epoch{4},
                      CacheSettings{5, Replacement::kRandom, true}, 6}) ==
        "74:" + u64(1) + u64(2) + u64(3) + u64(4) + u8(1) + u64(5) + "0201" + u8(1) + u64(6));
  CHECK(sent(GetCache{FileId{1}, HandleId{2}}) == "75:" + u64(1) + u64(2));
  CHECK(hex(encode(CacheReport{ServerId{1}, {2, Replacement::kFifo}, {3, 4, 5, 6, 7, 8}})) ==
        u32(1) + u64(2) + "0100" + u64(3) + u64(4) + u64(5) + u64(6) + u64(7) + u64(8));
  CHECK(sent(Preload{FileId{1}, Revision{2}, Generation{3}, part, {8, 9}}) ==
        "76:" + u64(1) + u64(2) + u64(3) + copy + u64(7) + u64(8) + u64(9));
  CHECK(sent(WriteOut{FileId{1}, part}) == "77:" + u64(1) + copy + u64(7));

  const Witness witness{part.copy, PowerCycle{10}, ServerLife{11}};
  CHECK(sent(Chunk{TransferId{1}, 2, {3, 4}, 7, 8, 9, {witness}}) ==
        "49:" + u64(1) + u32(2) + u64(3) + u64(4) + u64(7) + u64(8) + u32(9) + u32(1) + copy +
            u64(10) + u64(11));
}

}  // namespace
}  // namespace adios
