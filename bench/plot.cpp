#include "bench/plot.hpp"

#include <algorithm>
#include <sstream>

#include "common/text.hpp"

namespace adios::bench {
namespace {

constexpr double kPlotMargin = 16;
constexpr double kRowHeight = 22;
constexpr double kTextHeight = 16;
constexpr double kLongestBar = 400;
/// Of the 12-pixel monospace font.
constexpr double kGlyphWidth = 7.3;
constexpr size_t kFigureLetters = 32;
constexpr size_t kCaptionLetters = 88;

std::string svg_text(double x, double y, std::string_view words, std::string_view attributes = "") {
  std::string safe;
  for (const char letter : printable(words)) {
    const bool markup = letter == '<' || letter == '>' || letter == '&';
    safe += markup ? fmt::format("&#{};", static_cast<int>(letter)) : std::string(1, letter);
  }
  return fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\"{}>{}</text>\n", x, y, attributes, safe);
}

std::vector<std::string> caption_lines(const std::string& text) {
  std::vector<std::string> lines;
  std::istringstream words(text);
  for (std::string word; words >> word;) {
    if (lines.empty() || lines.back().size() + word.size() >= kCaptionLetters) {
      lines.push_back(word);
    } else {
      lines.back() += " " + word;
    }
  }
  return lines;
}

std::string bar_label(const System& system) {
  if (system.servers == 0) return system.name;
  return fmt::format("{}, {} server{}", system.name, system.servers,
                     system.servers == 1 ? "" : "s");
}

std::string_view bar_colour(Side side) {
  return side == Side::kOurs ? "#5b9bd5" : side == Side::kPeer ? "#f0a860" : "#c0c0c0";
}

}  // namespace

std::string plot(const Report::Section& section) {
  size_t label_letters = 0;
  double largest = 0;
  for (const Report::Row& row : section.rows) {
    label_letters = std::max(label_letters, bar_label(row.system).size());
    largest = std::max(largest, summarize(row.samples).max);
  }
  const double left = kPlotMargin + static_cast<double>(label_letters + 1) * kGlyphWidth;
  const double scale = largest > 0 ? kLongestBar / largest : 0;

  const Metric& metric = section.metric;
  double y = kPlotMargin + kTextHeight / 2;
  std::string body =
      svg_text(kPlotMargin, y, fmt::format("{} ({}): median and range", metric.name, metric.unit),
               R"( font-weight="bold")");
  for (const std::string& line : caption_lines(metric.conditions)) {
    y += kTextHeight;
    body += svg_text(kPlotMargin, y, line, R"( fill="#555")");
  }
  for (const Report::Row& row : section.rows) {
    y += kRowHeight;
    const auto [median, min, max] = summarize(row.samples);
    body += svg_text(kPlotMargin, y + 4, bar_label(row.system));
    body += fmt::format(
        "<rect x=\"{:.1f}\" y=\"{:.1f}\" width=\"{:.1f}\" height=\"16\" fill=\"{}\"/>\n", left,
        y - 8, median * scale, bar_colour(row.system.side));
    body += fmt::format(
        "<path d=\"M{:.1f} {:.1f}v8m0 -4H{:.1f}m0 -4v8\" stroke=\"black\" fill=\"none\"/>\n",
        left + min * scale, y - 4, left + max * scale);
    body += svg_text(left + max * scale + kGlyphWidth, y + 4,
                     fmt::format("{} ({} to {})", figure(median), figure(min), figure(max)));
  }
  return fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{:.0f}\" height=\"{:.0f}\" "
      "font-family=\"monospace\" font-size=\"12\">\n"
      "<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}</svg>\n",
      left + kLongestBar + kFigureLetters * kGlyphWidth + kPlotMargin, y + kRowHeight, body);
}

}  // namespace adios::bench
