#pragma once

#include <cmath>
#include <functional>
#include <random>
#include <vector>

#include "protocols/two_party/run_both.hpp"

namespace secdtd::testing {

using Integers = std::vector<std::int64_t>;
using Protocol = std::function<std::vector<Shares>(Engine&)>;

struct Outcome {
  std::vector<Integers> values;
  Measurement measurement;
};

inline constexpr std::array both_ot_kinds{OtKind::softspoken, OtKind::silent};

/// Runs a protocol on all three engines, and checks that they agree: the same values (with lean arithmetic, as the
/// clear engine follows the real run), the same calls, and on the channel exactly the messages and flights that the
/// plan predicts.
Outcome run_on_all_engines(const Protocol& protocol, std::uint64_t seed = 1, bool with_matrix_products = false,
                           const ProtocolOptions& options = {});

/// With lean arithmetic and silent OT, as on a slow link.
inline Outcome run_lean(const Protocol& protocol, bool with_matrix_products = false) {
  return run_on_all_engines(protocol, 1, with_matrix_products, {Arithmetic::lean, OtKind::silent});
}

/// Uniformly random shares of `values`, as an earlier primitive would leave them.
Shares shared(Engine& engine, const Integers& values, int bits, std::uint64_t seed = 7);

/// Uniform signed numbers of `bits`, with both extremes, zero and -1 at the front where there is room.
Integers random_integers(std::size_t count, int bits, std::uint64_t seed);

template <typename Value>
Integers tabulate(std::size_t count, const Value& value) {
  Integers values(count);
  for (std::size_t i = 0; i < count; ++i) values[i] = static_cast<std::int64_t>(value(i));
  return values;
}

template <typename Reference>
double worst_error(const Integers& values, int fraction, const Reference& reference) {
  double worst = 0;
  for (std::size_t i = 0; i < values.size(); ++i)
    worst = std::max(worst, std::abs(std::ldexp(static_cast<double>(values[i]), -fraction) - reference(i)));
  return worst;
}

Integers to_fixed_all(const std::vector<double>& values, int fraction);

}  // namespace secdtd::testing
