#pragma once

#include "protocols/two_party/ot_session.hpp"

namespace secdtd {

/// Products of one party's numbers with the other's rows.
struct CrossShape {
  std::size_t size;
  int factor_bits;
  std::size_t width;
  int out_bits;
  /// Both ways for every element, or one way, which is enough when the product is symmetric in the parties.
  bool both_ways;
};

/// Shares of (the peer's factor) * (my row) + (my factor) * (the peer's row), or of one of the terms, in two flights:
/// Gilboa, "Two Party RSA Key Generation" (Crypto 1999). One OT for each bit of a factor carries the whole row.
/// Where `negate_top` is not empty, the top bit of the peer's factor counts as negative for the elements at which its
/// low bit is set.
std::vector<Word> cross_products(OtSession& session, const CrossShape& shape, std::span<const Word> factors,
                                 std::span<const Word> rows, std::span<const Word> negate_top);

void plan_cross_products(WirePlan& plan, Party party, const CrossShape& shape);

}  // namespace secdtd
