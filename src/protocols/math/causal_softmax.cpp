#include "protocols/math/causal_softmax.hpp"

#include <algorithm>

#include "protocols/math/lean_operators.hpp"
#include "protocols/math/row_maximum.hpp"

namespace secdtd {
namespace {

std::size_t first_visible(CausalMask mask, std::size_t query) {
  return mask.window > 0 && query >= mask.window ? query + 1 - mask.window : 0;
}

/// What each query sees, cut into strips of equal length, so that rows of all lengths share every call. A row's last
/// strip is filled up with copies of its last logit, which change no maximum.
class Strips {
 public:
  Strips(CausalMask mask, std::size_t matrices)
      : mask_(mask), matrices_(matrices), length_(std::min<std::size_t>(16, visible(mask.tokens - 1))), starts_{0} {
    for (std::size_t query = 0; query < mask.tokens; ++query)
      starts_.push_back(starts_.back() + ceil_div(visible(query), length_));
  }

  [[nodiscard]] Shares cut(const Shares& logits) const {
    return gather(logits, count() * length_, [&](std::size_t i) {
      const std::size_t row = row_of(i / length_);
      const std::size_t query = row % mask_.tokens;
      return row * mask_.tokens + std::min(first_visible(mask_, query) + i - first_strip(row) * length_, query);
    });
  }

  [[nodiscard]] Shares as_matrices(const Shares& strips) const {
    return gather(strips, rows() * mask_.tokens, [&](std::size_t i) {
      const std::size_t row = i / mask_.tokens;
      const std::size_t key = i % mask_.tokens;
      const std::size_t first = first_visible(mask_, row % mask_.tokens);
      return key < first || key > row % mask_.tokens ? nowhere : first_strip(row) * length_ + key - first;
    });
  }

  [[nodiscard]] lean::SoftmaxRows as_rows(Engine& engine) const {
    return {
        visible(mask_.tokens - 1), [this, &engine](const Shares& x) { return maxima(engine, x); },
        [this](const Shares& x) { return row_sums(as_matrices(x), rows()); },
        [this](const Shares& of_rows) { return gather(of_rows, count(), [&](std::size_t i) { return row_of(i); }); }};
  }

 private:
  [[nodiscard]] std::size_t visible(std::size_t query) const { return query + 1 - first_visible(mask_, query); }
  [[nodiscard]] std::size_t rows() const { return matrices_ * mask_.tokens; }
  [[nodiscard]] std::size_t count() const { return matrices_ * starts_.back(); }

  [[nodiscard]] std::size_t first_strip(std::size_t row) const {
    return row / mask_.tokens * starts_.back() + starts_[row % mask_.tokens];
  }

  [[nodiscard]] std::size_t row_of(std::size_t strip) const {
    const auto next = std::upper_bound(starts_.begin(), starts_.end(), strip % starts_.back());
    return strip / starts_.back() * mask_.tokens + static_cast<std::size_t>(next - starts_.begin()) - 1;
  }

  [[nodiscard]] Shares maxima(Engine& engine, const Shares& x) const {
    const std::size_t most = ceil_div(visible(mask_.tokens - 1), length_);
    const Shares by_row = gather(row_maximum(engine, x, count()), rows() * most, [&](std::size_t i) {
      return std::min(first_strip(i / most) + i % most, first_strip(i / most + 1) - 1);
    });
    return row_maximum(engine, by_row, rows());
  }

  CausalMask mask_;
  std::size_t matrices_;
  std::size_t length_;
  std::vector<std::size_t> starts_;  ///< each query's first strip within a matrix, and then their number
};

Shares exact_softmax(Engine& engine, const Shares& logits, CausalMask mask, int fraction) {
  constexpr std::int64_t beyond_reach = 32;
  const std::size_t rows = logits.size / mask.tokens;
  const auto nearest_visible = [&](std::size_t i) {
    const std::size_t query = i / mask.tokens % mask.tokens;
    return i - i % mask.tokens + std::clamp(i % mask.tokens, first_visible(mask, query), query);
  };
  const Shares gaps = gaps_below_maximum(engine, gather(logits, logits.size, nearest_visible), rows);
  const Shares masked = gaps.derive(gaps.size, gaps.bits, [&](std::size_t i) {
    return nearest_visible(i) == i ? gaps.words[i] : gaps.part_of(beyond_reach << fraction);
  });
  return softmax_of_gaps(engine, masked, rows, fraction);
}

}  // namespace

Shares causal_softmax(Engine& engine, const Shares& logits, CausalMask mask, int fraction) {
  if (!engine.is_lean()) return exact_softmax(engine, logits, mask, fraction);
  const Strips strips(mask, logits.size / (mask.tokens * mask.tokens));
  return strips.as_matrices(lean::softmax(engine, strips.cut(logits), strips.as_rows(engine), fraction));
}

}  // namespace secdtd
