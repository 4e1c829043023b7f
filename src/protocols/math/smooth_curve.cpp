#include "protocols/math/smooth_curve.hpp"

#include <algorithm>
#include <numbers>

namespace secdtd {

// The index starts one piece before the range, so that no piece wraps around its ring.
SmoothCurve::SmoothCurve(const Layout& layout) : layout_(layout) {
  const auto pieces = static_cast<double>(layout.pieces);
  const double period = 1.002 * (layout.high - layout.low) * pieces / (pieces - 1);
  multiplier_ = static_cast<std::int64_t>(std::ldexp(1 / period, layout.ring_integer_bits));
  require(multiplier_ >= 1, "a curve's range does not fit its ring");
  unit_ = std::ldexp(1 / static_cast<double>(multiplier_), layout.ring_integer_bits - layout.index_bits);
  table_.index_bits = layout.index_bits;
  table_.pieces = layout.pieces;
  table_.piece_length = ceil_div(power_of_two(layout.index_bits), layout.pieces);
  origin_ =
      static_cast<std::int64_t>(std::floor(layout.low / unit_)) - static_cast<std::int64_t>(table_.piece_length) - 1;
}

// Interpolates at Chebyshev's three nodes, in the basis of his polynomials.
SmoothCurve::SmoothCurve(const std::function<double(double)>& function, const Layout& layout) : SmoothCurve(layout) {
  const double half = unit_ * static_cast<double>(table_.piece_length - 1) / 2;
  const auto at = [&](double start, double node) {
    return function(start + half * (1 + node * std::numbers::sqrt3 / 2));
  };
  tabulate(function, [&](double start) { return (at(start, -1) + at(start, 0) + at(start, 1)) / 3; },
           {{[&](double start) { return (at(start, 1) - at(start, -1)) / std::numbers::sqrt3; },
             [&](double offset) { return offset / half - 1; }},
            {[&](double start) { return (at(start, 1) + at(start, -1) - 2 * at(start, 0)) / 3; },
             [&](double offset) { return 2 * std::pow(offset / half - 1, 2) - 1; }}});
}

SmoothCurve SmoothCurve::decay(const Layout& layout) {
  SmoothCurve curve(layout);
  const auto function = [](double x) { return std::exp(-x); };
  curve.tabulate(function, nullptr, {{function, function}});
  return curve;
}

double SmoothCurve::real_at(std::size_t index) const {
  return unit_ * static_cast<double>(origin_ + static_cast<std::int64_t>(index));
}

void SmoothCurve::tabulate(const std::function<double(double)>& function, const std::function<double(double)>& constant,
                           const std::vector<RealTerm>& terms) {
  const std::size_t size = power_of_two(layout_.index_bits);
  const std::size_t length = table_.piece_length;
  const int fraction = layout_.fraction;
  constexpr std::size_t sample_step = 37;
  double largest = 0;
  for (std::size_t i = length; i < size; i += sample_step) largest = std::max(largest, std::abs(function(real_at(i))));
  format_ = {std::ilogb(1.1 * largest) + 1, fraction};
  table_.out_bits = format_.bits();
  table_.constant_bits = constant ? table_.out_bits : 0;

  table_.entries.resize(size);
  for (std::size_t i = 0; constant && i < size; ++i)
    table_.entries[i] = static_cast<Word>(to_fixed(constant(real_at(i)), fraction)) & low_mask(table_.out_bits);
  for (const RealTerm& real : terms) {
    std::vector<std::int64_t> coefficients(size);
    for (std::size_t i = 0; i < size; ++i) coefficients[i] = to_fixed(real.coefficient(real_at(i)), fraction - 1);
    const auto [least, most] = std::ranges::minmax(coefficients);
    CurveTable::Term term{ceil_log2(most - least + 1) + 1, least};
    require(table_.entry_bits() + term.bits <= 64, "a curve's coefficients do not fit a word");
    for (std::size_t i = 0; i < size; ++i)
      table_.entries[i] |= static_cast<Word>(coefficients[i] - least) << table_.entry_bits();
    for (std::size_t i = 0; i < length; ++i)
      term.basis.push_back(to_fixed(real.basis(unit_ * static_cast<double>(i)), CurveTable::basis_fraction + 1));
    table_.terms.push_back(std::move(term));
  }

  std::int64_t worst = 0;
  for (std::size_t i = length; i < size; i += sample_step) {
    for (const std::size_t offset : {std::size_t{0}, length / 4, length - length / 4, length - 1}) {
      const Word value = table_.value_at(i - offset, offset) >> CurveTable::basis_fraction;
      worst = std::max(worst, std::abs(to_signed(value, table_.out_bits) - to_fixed(function(real_at(i)), fraction)));
    }
  }
  // Each bit of a coefficient adds a term that is rounded on its own.
  table_.most_error = static_cast<int>(worst) + (table_.entry_bits() - table_.constant_bits) / 2 + 2;
}

Shares SmoothCurve::evaluate(Engine& engine, const Shares& x, int input_fraction) const {
  const Shares stretched = engine.to_ring(x, input_fraction + layout_.ring_integer_bits) * multiplier_;
  const int excess = stretched.bits - layout_.index_bits;
  return engine.curve((excess >= 0 ? engine.round(stretched, excess) : shifted_up(stretched, -excess)) - origin_,
                      table_);
}

}  // namespace secdtd
