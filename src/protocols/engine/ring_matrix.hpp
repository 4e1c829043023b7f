#pragma once

#include <vector>

#include "protocols/crypto/block.hpp"
#include "protocols/engine/call.hpp"

namespace secdtd {

/// The products that `call` describes, modulo 2^64, of matrices that the caller holds whole.
std::vector<Word> ring_products(const Call& call, const Word* left, const Word* right);

}  // namespace secdtd
