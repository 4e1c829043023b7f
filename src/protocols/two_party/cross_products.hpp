#pragma once

#include "protocols/engine/call.hpp"
#include "protocols/engine/shares.hpp"
#include "protocols/two_party/round.hpp"

// Products of shares in one round: Gilboa, "Two Party RSA Key Generation" (Crypto 1999). One OT for each bit of a share
// of the factor carries the other party's whole row. The ring conversions follow Rathee et al., "SiRnn" (S&P 2021).
namespace secdtd {

/// Shares of the product of the parties' own bits, which are the lowest of their words.
RoundShape bit_product_shape(std::size_t size, int bits);
std::vector<Word> bit_product(OtSession& session, const std::vector<Word>& own_bits, int bits);

/// multiplex, multiply, scale and weight_scale.
RoundShape row_product_shape(const Call& call);
std::vector<Word> row_product(OtSession& session, const Call& call, const Shares& factors,
                              const std::vector<Word>& rows);

/// A square has one cross term, so it takes half the OTs of a product.
RoundShape square_shape(const Call& call);
std::vector<Word> square(OtSession& session, const Call& call, const std::vector<Word>& shares);

}  // namespace secdtd
