#pragma once

#include "costmodel/sci/primitives.hpp"

// Iron's operators in the version of BOLT's authors, which calls SiRnn's general routines.
namespace secdtd::iron {

void row_maximum(sci::Batch rows, std::size_t width);
/// Without the row maximum.
void exponentiate_and_normalise(sci::Batch rows, std::size_t width);
void tanh(sci::Batch elements);
void gelu(sci::Batch elements);
void layer_norm(sci::Batch rows, std::size_t width);
/// One head's product of shared matrices, over OT, and its truncation.
void attention_product(sci::Batch rows, std::size_t inner, std::size_t width);

}  // namespace secdtd::iron
