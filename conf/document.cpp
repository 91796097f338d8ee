#include "conf/document.hpp"

#include <yaml-cpp/emitter.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/parser.h>

#include <algorithm>
#include <map>
#include <sstream>

#include "common/text.hpp"

namespace adios::conf {
namespace {

constexpr size_t kMaxNesting = 16;
constexpr size_t kMaxNodes = 100'000;

/// Builds from events, because YAML::Node hides duplicate keys and lets an alias hold itself.
/// Throwing is the only way to stop the parser.
class TreeBuilder final : public YAML::EventHandler {
 public:
  Node take() && { return std::move(root_); }

  void OnDocumentStart(const YAML::Mark& mark) override {
    if (std::exchange(started_, true)) refuse(mark, "stray text or a second YAML document");
  }
  void OnDocumentEnd() override {}
  void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    add_leaf(mark, {}, anchor);
  }
  void OnScalar(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                const std::string& text) override {
    add_leaf(mark, {.kind = Node::Kind::kScalar, .text = text}, anchor);
  }
  void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    const auto found = anchors_.find(anchor);
    if (found == anchors_.end()) refuse(mark, "an alias refers to the value that holds it");
    add_leaf(mark, found->second, YAML::NullAnchor);
  }
  void OnSequenceStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                       YAML::EmitterStyle::value /*style*/) override {
    begin(mark, Node::Kind::kList, anchor);
  }
  void OnMapStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                  YAML::EmitterStyle::value /*style*/) override {
    begin(mark, Node::Kind::kMap, anchor);
  }
  void OnSequenceEnd() override { end(); }
  void OnMapEnd() override { end(); }

 private:
  struct Open {
    Node node;
    YAML::Mark mark;
    YAML::anchor_t anchor = YAML::NullAnchor;
    std::optional<Node> key;  ///< Waiting for its value.
    std::map<std::string, int> key_lines;
  };

  [[noreturn]] static void refuse(const YAML::Mark& mark, const std::string& reason) {
    throw YAML::ParserException(mark, reason);
  }

  void charge(const YAML::Mark& mark, const Node& node, size_t depth) {
    if (depth > kMaxNesting) refuse(mark, fmt::format("nested more than {} deep", kMaxNesting));
    bytes_ += node.key.size() + node.text.size();
    if (++nodes_ > kMaxNodes || bytes_ > 4 * kMaxDocumentBytes) {
      refuse(
          mark,
          fmt::format(
              "too many values, counting those that aliases repeat; the limit is {}, of {} in all",
              kMaxNodes, format_size(4 * kMaxDocumentBytes)));
    }
    for (const Node& child : node.children) charge(mark, child, depth + 1);
  }

  void add_leaf(const YAML::Mark& mark, Node node, YAML::anchor_t anchor) {
    charge(mark, node, open_.size());
    attach(mark, std::move(node), anchor);
  }

  void begin(const YAML::Mark& mark, Node::Kind kind, YAML::anchor_t anchor) {
    charge(mark, {}, open_.size());
    open_.push_back({.node = {.kind = kind}, .mark = mark, .anchor = anchor});
  }

  void end() {
    Open done = std::move(open_.back());
    open_.pop_back();
    attach(done.mark, std::move(done.node), done.anchor);
  }

  void attach(const YAML::Mark& mark, Node node, YAML::anchor_t anchor) {
    node.line = std::max(mark.line + 1, 1);
    if (anchor != YAML::NullAnchor) anchors_[anchor] = node;
    if (open_.empty()) {
      root_ = std::move(node);
      return;
    }
    Open& parent = open_.back();
    if (parent.node.kind == Node::Kind::kList) {
      parent.node.children.push_back(std::move(node));
    } else if (parent.key) {
      node.key = std::move(parent.key->text);
      node.line = parent.key->line;
      parent.key.reset();
      parent.node.children.push_back(std::move(node));
    } else {
      if (node.kind != Node::Kind::kScalar) refuse(mark, "a key must be a word");
      if (node.text.find(":\u00a0") != std::string::npos) refuse(mark, "malformed key");
      const auto [first, fresh] = parent.key_lines.emplace(node.text, node.line);
      if (!fresh) {
        refuse(mark, fmt::format("duplicate key '{}', first on line {}", node.text, first->second));
      }
      parent.key = std::move(node);
    }
  }

  Node root_;
  std::vector<Open> open_;
  std::map<YAML::anchor_t, Node> anchors_;
  size_t nodes_ = 0;
  size_t bytes_ = 0;
  bool started_ = false;
};

/// The parser's messages do not name what editors and web pages commonly slip in.
std::string_view likely_cause(std::string_view text) {
  const auto holds = [&](std::string_view part) { return text.find(part) != text.npos; };
  if (text.starts_with("```")) return " (remove the Markdown fence around the text)";
  if (holds(":\u00a0")) return " (a colon is followed by a no-break space; type a plain one)";
  if (holds("\n\t")) return " (YAML is indented with spaces, not tabs)";
  return "";
}

void emit(YAML::Emitter& out, const Node& node) {
  if (node.kind == Node::Kind::kMap) {
    out << YAML::BeginMap;
    for (const Node& child : node.children) {
      out << YAML::Key << child.key << YAML::Value;
      emit(out, child);
    }
    out << YAML::EndMap;
  } else if (node.kind == Node::Kind::kList) {
    out << YAML::BeginSeq;
    for (const Node& child : node.children) emit(out, child);
    out << YAML::EndSeq;
  } else {
    out << node.text;
  }
}

}  // namespace

/// yaml-cpp builds its tables on first use, and an exit destroys them in reverse order. Using them
/// before main keeps them alive for a program's exit handlers.
[[maybe_unused]] const bool kTablesBuilt =
    static_cast<bool>(read_document("---\n# c\na: &b [1, 'c', \"d\\n\"]\ne:\n  - {f: *b, g: h i}\n "
                                    " - j: k\n    l: |\n      m\n...\n",
                                    {}));

Result<Node> read_document(std::string_view yaml, const std::string& file) {
  if (yaml.size() > kMaxDocumentBytes) {
    return fail(Code::kConfig, "{}: larger than {}", file, format_size(kMaxDocumentBytes));
  }
  // yaml-cpp decodes UTF-16 and UTF-32, which hold zero bytes, but takes no lone CR for a line end.
  std::string text(yaml);
  if (text.find('\0') == std::string::npos) {
    for (size_t at = 0; at < text.size(); ++at) {
      if (text[at] == '\r' && text[at + 1] != '\n') text[at] = '\n';
    }
  }
  try {
    std::istringstream stream(text);
    YAML::Parser parser(stream);
    TreeBuilder builder;
    if (parser.HandleNextDocument(builder)) parser.HandleNextDocument(builder);
    return std::move(builder).take();
  } catch (const YAML::Exception& error) {
    return fail(Code::kConfig, "{}:{}: {}{}", file, std::max(error.mark.line + 1, 1),
                printable(error.msg), likely_cause(text));
  }
}

std::string write_document(const Node& root) {
  YAML::Emitter out;
  emit(out, root);
  return std::string(out.c_str()) + '\n';
}

}  // namespace adios::conf
