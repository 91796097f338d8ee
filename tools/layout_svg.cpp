// A Picture as SVG.
#include <algorithm>
#include <array>

#include "common/text.hpp"
#include "tools/layout_picture.hpp"

namespace adios::tools {
namespace {

constexpr double kMargin = 20;
constexpr double kLine = 20;
constexpr double kGridWidth = 768;
constexpr double kLargestCell = 32;
/// Of a letter of the 12-pixel monospace font.
constexpr double kLetterWidth = 7.3;
constexpr double kBarWidth = 200;

std::string_view colour_of(std::optional<size_t> slot) {
  static constexpr std::array kColours{"#8fbcdb", "#f6b573", "#96d095", "#ee9595",
                                       "#bfa8db", "#f1e07c", "#86d4d0", "#eeb0d6",
                                       "#c8a98f", "#c3d97e", "#a3aef0", "#dfc9b0"};
  return slot ? kColours.at(*slot % kColours.size()) : "#d0d0d0";
}

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char letter : text) {
    const bool markup = letter == '<' || letter == '>' || letter == '&';
    safe += markup ? fmt::format("&#{};", static_cast<int>(letter)) : std::string(1, letter);
  }
  return safe;
}

double width_of(std::string_view text) { return static_cast<double>(text.size()) * kLetterWidth; }

/// Grows to hold what is drawn on it.
class Canvas {
 public:
  /// `y` is the middle of the line.
  void text(double x, double y, std::string_view words) {
    body_ += fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\">{}</text>\n", x, y + 4, escaped(words));
    reach(x + width_of(words), y + kLine / 2);
  }

  void box(double x, double y, double width, double height, std::optional<size_t> slot) {
    body_ += fmt::format(R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}")",
                         x, y, width, height, colour_of(slot));
    body_ += " stroke=\"white\" stroke-width=\"0.5\"/>\n";
    reach(x + width, y + height);
  }

  void cell(double x, double y, double width, double height, std::optional<size_t> slot) {
    box(x, y, width, height, slot);
    if (std::min(width, height) < 11) return;
    text(x + (width - kLetterWidth) / 2, y + height / 2, std::string(1, letter_of(slot)));
  }

  double bottom() const { return height_; }

  std::string finish() const {
    return fmt::format(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{0:.0f}\" height=\"{1:.0f}\" "
        "viewBox=\"0 0 {0:.0f} {1:.0f}\" font-family=\"monospace\" font-size=\"12\">\n"
        "<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{2}</svg>\n",
        width_ + kMargin, height_ + kMargin, body_);
  }

 private:
  void reach(double x, double y) {
    width_ = std::max(width_, x);
    height_ = std::max(height_, y);
  }

  std::string body_;
  double width_ = 0;
  double height_ = 0;
};

/// The edges in pixels from `start`, with `cell` pixels for a cell on average.
std::vector<double> scaled(const std::vector<uint64_t>& edges, double start, double cell,
                           bool evenly) {
  const double unit = static_cast<double>(edges.size() - 1) / static_cast<double>(edges.back());
  std::vector<double> pixels(edges.size());
  for (size_t at = 0; at < edges.size(); ++at) {
    pixels[at] =
        start + cell * (evenly ? static_cast<double>(at) : static_cast<double>(edges[at]) * unit);
  }
  return pixels;
}

void draw_grid(Canvas& canvas, const Picture& picture) {
  const double left = kMargin + width_of(std::to_string(picture.y_edges.back())) + 6;
  const double top = canvas.bottom() + (picture.is_array ? 1.5 : 0.5) * kLine;
  const double width =
      std::min(kLargestCell, kGridWidth / static_cast<double>(picture.x_edges.size() - 1));
  const std::vector<double> xs = scaled(picture.x_edges, left, width, false);
  const std::vector<double> ys =
      scaled(picture.y_edges, top, std::max(width, kLine), !picture.is_array);

  double free_from = 0;
  for (size_t x = 0; picture.is_array && x + 1 < xs.size(); ++x) {
    if (xs[x] < free_from) continue;
    const std::string index = std::to_string(picture.x_edges[x]);
    canvas.text(xs[x], top - kLine / 2, index);
    free_from = xs[x] + width_of(index) + kLetterWidth;
  }
  for (size_t y = 0; y < picture.rows.size(); ++y) {
    const double height = ys[y + 1] - ys[y];
    const std::string index = std::to_string(picture.y_edges[y]);
    if (height >= 11) canvas.text(left - 6 - width_of(index), ys[y] + height / 2, index);
    for (size_t x = 0; x < picture.rows[y].size(); ++x) {
      canvas.cell(xs[x], ys[y], xs[x + 1] - xs[x], height, picture.rows[y][x]);
    }
  }
}

void draw_shares(Canvas& canvas, const std::vector<Share>& shares) {
  double names_width = 0;
  for (const Share& share : shares) names_width = std::max(names_width, width_of(share.name));
  const double bars_left = kMargin + 2 * kLine + names_width;
  double y = canvas.bottom() + kLine;
  for (size_t slot = 0; slot < shares.size(); ++slot, y += kLine) {
    const Share& share = shares[slot];
    canvas.cell(kMargin, y, 16, 16, slot);
    canvas.text(kMargin + kLine + 4, y + 8, share.name);
    canvas.box(bars_left, y, share.fraction * kBarWidth, 16, slot);
    canvas.text(bars_left + share.fraction * kBarWidth + 6, y + 8,
                fmt::format("{:.1f}% ({})", share.fraction * 100, format_size(share.bytes)));
  }
}

}  // namespace

std::string to_svg(const std::string& title, const Picture& picture,
                   const std::vector<Share>& shares) {
  Canvas canvas;
  canvas.text(kMargin, kMargin, title);
  if (!picture.rows.empty()) {
    canvas.text(kMargin, kMargin + kLine, picture.caption);
    draw_grid(canvas, picture);
  }
  draw_shares(canvas, shares);
  return canvas.finish();
}

}  // namespace adios::tools
