#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "accuracy/evaluator.hpp"
#include "model/byte_pairs/tokenizer.hpp"
#include "model/decoder/layer.hpp"
#include "scenario/resolve.hpp"

// What a drop in a decoder's prompt does to its predictions of the text that follows.
namespace secdtd {

/// A stretch of a text. The model reads the prompt, and is scored on each token of the continuation.
struct Window {
  std::size_t index;  ///< among all of the text's, from 0
  TokenIds prompt;
  TokenIds continuation;
};

struct WindowSize {
  std::size_t prompt;  ///< with the tokenizer's opening markers
  std::size_t continuation;
};

/// Windows that follow each other without overlap; at most `most`, spread evenly. Throws InputError if none fits.
std::vector<Window> cut_windows(const BytePairTokenizer& tokenizer, const TextFile& file, WindowSize size,
                                std::size_t most);

struct DecoderVariant {
  DropPlan plan;
  CausalSettings settings;

  [[nodiscard]] std::string_view name() const { return plan.drops() ? name_of(settings.method) : "none"; }
  [[nodiscard]] bool is_control() const { return plan.drops() && settings.method != CausalMethod::causal; }
};

/// For one window under one variant.
struct ContinuationScore {
  double loss = 0;  ///< the mean over the continuation of minus the log probability of its true token
  TokenIds best;    ///< the likeliest token at each place, given the true ones before it
};
using WindowScores = std::vector<ContinuationScore>;

/// For each variant. They share the layers before their first drop. The results do not depend on the number of threads.
std::vector<WindowScores> score_continuations(const DecoderWeights& model, std::span<const Window> windows,
                                              std::span<const DecoderVariant> variants,
                                              const EvaluatorOptions& options);

/// All but the perplexity are in percent.
struct PerplexityChange {
  double perplexity = 0;
  double increase = 0;
  std::optional<Interval> interval;  ///< of the increase, by a paired bootstrap; one window gives none
  double agreement = 0;              ///< with the baseline's likeliest tokens
  double first_agreement = 0;        ///< only for the token right after the prompt
};

PerplexityChange compare_perplexity(const WindowScores& baseline, const WindowScores& scores, std::uint64_t seed);

struct DecoderOutcome {
  DecoderVariant variant;
  std::optional<double> speedup;  ///< of prefill; nothing for a control
  PerplexityChange change;
};

struct DecoderOutcomes {
  std::vector<DecoderOutcome> outcomes;
  std::vector<std::string> notes;  ///< on the model and its predicted speed-ups
};

/// The undropped model, then `variants`, then `with_controls` both controls for each of them. `pricing` gives the
/// system, the network and the protocols for the speed-ups.
DecoderOutcomes run_decoder_variants(const ScenarioRequest& pricing, const DecoderWeights& model,
                                     std::span<const Window> windows, const std::vector<DecoderVariant>& variants,
                                     bool with_controls, const EvaluatorOptions& options);

}  // namespace secdtd
