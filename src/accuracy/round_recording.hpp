#pragma once

#include <functional>
#include <span>

#include "accuracy/data_set.hpp"
#include "costmodel/round_counts.hpp"
#include "model/tokenizer.hpp"

namespace secdtd {

/// `count` inputs of which at least three quarters are real. Each joins consecutive texts, and they start evenly spread
/// over the examples.
std::vector<EncodedText> filled_texts(const Tokenizer& tokenizer, std::span<const Example> examples, std::size_t tokens,
                                      std::size_t count);

/// Halves each text by OMSel between two real parties, on the fixed-point MCN scores of a layer that the whole text
/// reaches. The texts take the layers in turn. `on_run` hears how many are done.
RoundSamples record_rounds(const ModelWeights& model, std::span<const EncodedText> texts, std::uint64_t seed,
                           const std::function<void(std::size_t)>& on_run = {});

}  // namespace secdtd
