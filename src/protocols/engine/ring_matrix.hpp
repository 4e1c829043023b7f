#pragma once

#include <span>
#include <vector>

#include "protocols/crypto/block.hpp"
#include "protocols/engine/call.hpp"

namespace secdtd {

/// The products that `call` describes, modulo 2^64, of matrices that the caller holds whole.
std::vector<Word> ring_products(const Call& call, const Word* left, const Word* right);

/// The same for one matrix of weights, which is read once for each row, on up to so many threads.
std::vector<Word> ring_products(const Call& call, const Word* left, std::span<const std::int32_t> weights,
                                std::size_t threads = 1);

}  // namespace secdtd
