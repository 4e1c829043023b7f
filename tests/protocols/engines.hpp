#pragma once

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

/// Runs a protocol on all three engines, and checks that they agree: the same values, the same calls, and on the
/// channel exactly the messages and flights that the plan predicts.
Outcome run_on_all_engines(const Protocol& protocol, std::uint64_t seed = 1, bool with_matrix_products = false);

/// Uniformly random shares of `values`, as an earlier primitive would leave them.
Shares shared(Engine& engine, const Integers& values, int bits, std::uint64_t seed = 7);

/// Uniform signed numbers of `bits`, with both extremes, zero and -1 at the front where there is room.
Integers random_integers(std::size_t count, int bits, std::uint64_t seed);

Integers to_fixed_all(const std::vector<double>& values, int fraction);

}  // namespace secdtd::testing
