// A report as a tree, which keeps the slow header of nlohmann-json out of the commands.
#pragma once

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

namespace adios::tools {

struct Json {
  struct Member;
  using Array = std::vector<Json>;
  using Object = std::vector<Member>;

  Json();  ///< null
  Json(bool flag);
  Json(uint32_t number);
  Json(uint64_t number);
  Json(int64_t number);
  Json(std::string text);
  Json(const char* text);
  Json(Array elements);
  Json(Object members);

  std::variant<std::monostate, bool, uint64_t, int64_t, std::string, Array, Object> value;
};

struct Json::Member {
  std::string key;
  Json value;
};

/// In ASCII. Bytes that are not UTF-8 become U+FFFD.
std::string json_text(const Json& json);
void print_json(const Json& report);

}  // namespace adios::tools
