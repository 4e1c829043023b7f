#pragma once

#include "protocols/engine/engine.hpp"
#include "protocols/two_party/round.hpp"

// Public tables at a shared index. The owner of an element chooses by a one-hot code of its share, and the other offers
// the table rotated by its own: Dessouky et al., "Pushing the Communication Barrier in Secure Computation using Lookup
// Tables" (NDSS 2017). Results are shared column by column within one word.
namespace secdtd {

/// lookup and select_piece.
RoundShape entry_shape(const Call& call);
std::vector<Word> look_up(OtSession& session, const Call& call, const std::vector<Word>& index,
                          const LookupTable& table);
std::vector<Word> select_piece(OtSession& session, const Call& call, const std::vector<Word>& index,
                               const CurveTable& table);

/// The owner knows the offset in its piece, and so the basis. The other chooses by its shares of the coefficients.
RoundShape terms_shape(const Call& call);
std::vector<Word> weigh_terms(OtSession& session, const Call& call, const std::vector<Word>& index,
                              const std::vector<Word>& entries, const CurveTable& table);

}  // namespace secdtd
