#pragma once

#include "protocols/engine/engine.hpp"
#include "protocols/two_party/ot_session.hpp"

namespace secdtd {

/// Shares of a public table's entry at a shared index, column by column within one word, in two flights: Dessouky et
/// al., "Pushing the Communication Barrier in Secure Computation using Lookup Tables" (NDSS 2017). The sender offers
/// the table rotated by its share of the index, and one OT for each bit of the other share opens one entry.
std::vector<Word> table_lookup(OtSession& session, const Call& call, std::span<const Word> index,
                               const LookupTable& table);

void plan_table_lookup(WirePlan& plan, Party party, const Call& call);

}  // namespace secdtd
