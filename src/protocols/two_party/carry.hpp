#pragma once

#include "protocols/two_party/ot_session.hpp"

namespace secdtd {

enum class Carry : bool {
  generated,   ///< the sum reaches 2^bits
  propagated,  ///< the sum is all ones, which for Boolean shares is their AND
};

/// Boolean shares of what the low `bits` of the parties' words do with a carry when added up. This is the millionaires'
/// protocol of Rathee et al., "CrypTFlow2" (CCS 2020): a round for the digits, then one for each level of a tree of
/// ANDs. Small batches take larger digits, which cost more bytes and fewer flights.
std::vector<Word> carry_of(OtSession& session, std::span<const Word> words, int bits, Carry wanted);

void plan_carry_of(WirePlan& plan, Party party, std::size_t size, int bits, Carry wanted);

}  // namespace secdtd
