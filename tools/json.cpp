#include "tools/json.hpp"

#include <nlohmann/json.hpp>

#include "tools/output.hpp"

namespace adios::tools {
namespace {

using Document = nlohmann::ordered_json;

struct Converter {
  Document operator()(std::monostate /*null*/) const { return nullptr; }
  Document operator()(const Json::Array& elements) const {
    Document array = Document::array();
    for (const Json& element : elements) array.push_back(std::visit(*this, element.value));
    return array;
  }
  Document operator()(const Json::Object& members) const {
    Document object = Document::object();
    for (const auto& [key, member] : members) object[key] = std::visit(*this, member.value);
    return object;
  }
  Document operator()(const auto& scalar) const { return scalar; }
};

}  // namespace

Json::Json() = default;
Json::Json(bool flag) : value(flag) {}
Json::Json(uint32_t number) : value(uint64_t{number}) {}
Json::Json(uint64_t number) : value(number) {}
Json::Json(int64_t number) : value(number) {}
Json::Json(std::string text) : value(std::move(text)) {}
Json::Json(const char* text) : value(std::string(text)) {}
Json::Json(Array elements) : value(std::move(elements)) {}
Json::Json(Object members) : value(std::move(members)) {}

std::string json_text(const Json& json) {
  const Document document = std::visit(Converter(), json.value);
  return document.dump(2, ' ', /*ensure_ascii=*/true, Document::error_handler_t::replace);
}

void print_json(const Json& report) { print(json_text(report) + "\n"); }

}  // namespace adios::tools
