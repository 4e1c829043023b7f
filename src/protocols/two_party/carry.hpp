#pragma once

#include "protocols/two_party/ot_session.hpp"

namespace secdtd {

/// Boolean shares of whether the low `bits` of the parties' words, added up, carry. This is the millionaires' protocol
/// of Rathee et al., "CrypTFlow2" (CCS 2020): a table for each 4-bit digit, then a tree of ANDs. It takes
/// 2 + ceil(log2(digits)) flights.
std::vector<Word> carry_out(OtSession& session, std::span<const Word> words, int bits);

void plan_carry_out(WirePlan& plan, Party party, std::size_t size, int bits);

}  // namespace secdtd
