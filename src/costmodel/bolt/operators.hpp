#pragma once

#include "costmodel/sci/primitives.hpp"

// BOLT's nonlinear operators, as the sequences of SCI primitives that the released code runs.
namespace secdtd::bolt {

/// `visible` is the share of the scores that no public mask hides.
void row_maximum(sci::Batch rows, std::size_t width, double visible = 1);
/// Without the row maximum.
void exponentiate_and_normalise(sci::Batch rows, std::size_t width, double visible = 1);
void gelu(sci::Batch elements);
/// Without the gain, which is applied in HE.
void layer_norm(sci::Batch rows, std::size_t width, NormKind kind = NormKind::layer);
void tanh(sci::Batch elements);
/// From shares modulo HE's plaintext prime.
void field_to_ring(sci::Batch elements, int bits);

/// Word elimination has three steps: widening the scores, a sort that finds their median, and a sort that moves the
/// context and the layer's input.
void widen_scores(sci::Batch tokens);
void mark_dropped(sci::Batch tokens);
/// With no `hidden` columns it sorts the keys alone.
void sort_rows(sci::Batch tokens, std::size_t hidden, std::size_t texts = 1);

}  // namespace secdtd::bolt
