#pragma once

#include "costmodel/sci/primitives.hpp"

// BOLT's nonlinear operators, as the sequences of SCI primitives that the released code runs.
namespace secdtd::bolt {

void row_maximum(sci::Batch rows, std::size_t width);
/// Without the row maximum.
void exponentiate_and_normalise(sci::Batch rows, std::size_t width);
void gelu(sci::Batch elements);
/// Without the gain, which is applied in HE.
void layer_norm(sci::Batch rows, std::size_t width);
void tanh(sci::Batch elements);
/// From shares modulo HE's plaintext prime.
void field_to_ring(sci::Batch elements, int bits);

/// Word elimination has three steps: widening the scores, a sort that finds their median, and a sort that moves the
/// context and the layer's input.
void widen_scores(sci::Batch tokens);
void sort_keys(sci::Batch tokens);
void mark_dropped(sci::Batch tokens);
void sort_rows(sci::Batch tokens, std::size_t hidden);

}  // namespace secdtd::bolt
