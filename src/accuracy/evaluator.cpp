#include "accuracy/evaluator.hpp"

#include <algorithm>
#include <map>

#include "accuracy/runs.hpp"
#include "base/arithmetic.hpp"
#include "base/parallel.hpp"

namespace secdtd {
namespace {

/// Fixed, since the rounding of a product may depend on which rows it has.
constexpr std::size_t examples_per_batch = 16;

/// One input of the model, at the plans' length and at those to which it is truncated.
class Input {
 public:
  Input(const Tokenizer& tokenizer, std::string_view text, std::optional<std::string_view> pair, std::size_t tokens)
      : tokenizer_(tokenizer), text_(text), pair_(pair), whole_(tokenizer.encode(text, pair, tokens)) {}

  [[nodiscard]] const EncodedText& whole() const { return whole_; }

  const EncodedText& under(const Variant& variant) {
    const std::size_t length = truncated_length(variant.plan, tokenizer_.markers(pair_.has_value()));
    if (variant.method != Method::truncate || length >= whole_.real_tokens) return whole_;
    if (!cut_.contains(length)) cut_.emplace(length, tokenizer_.encode(text_, pair_, length));
    return cut_.at(length);
  }

 private:
  const Tokenizer& tokenizer_;
  std::string_view text_;
  std::optional<std::string_view> pair_;
  EncodedText whole_;
  std::map<std::size_t, EncodedText> cut_;
};

TokenTally tally_of(const EncodedText& text, const Variant& variant, const RunResult& result) {
  const std::size_t left =
      variant.above_mean ? result.real_tokens : std::max(result.real_tokens, variant.plan.layers.back().kept);
  const std::size_t words_dropped = text.real_tokens - result.real_tokens;
  return {text.ids.size() - left - words_dropped, words_dropped, result.real_tokens, text.truncated ? 1U : 0U,
          result.overflows};
}

std::vector<RunResult> run_all(const ModelWeights& model, const std::vector<RunRequest>& requests, bool fixed_point) {
  const auto is_fixed = [&](const RunRequest& request) { return fixed_point && request.variant->scoring(); };
  std::vector<RunRequest> floating = requests;
  std::erase_if(floating, is_fixed);
  FloatRuns runs = run_in_float(model, floating);
  std::vector<RunResult> results;
  results.reserve(requests.size());
  std::size_t next = 0;
  for (const RunRequest& request : requests) {
    results.push_back(is_fixed(request) ? run_in_fixed_point(model, request) : std::move(runs.results[next++]));
  }
  return results;
}

std::vector<Predictions> predict_batch(const TaskModel& model, const Readout& readout,
                                       std::span<const Example> examples, std::span<const Variant> variants,
                                       const EvaluatorOptions& options) {
  const std::size_t tokens = variants.front().plan.tokens();
  const std::size_t sides = readout.compares_embeddings() ? 2 : 1;
  std::vector<Input> inputs;
  for (const Example& example : examples) {
    inputs.emplace_back(model.tokenizer, example.text,
                        sides == 1 ? std::optional<std::string_view>(example.pair) : std::nullopt, tokens);
    if (sides == 2) inputs.emplace_back(model.tokenizer, example.pair.value(), std::nullopt, tokens);
  }
  std::vector<RunRequest> requests;
  for (const Variant& variant : variants) {
    require(variant.plan.tokens() == tokens, "all plans have one length");
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      // By the example's place in its file, so that a shard draws what the whole run would.
      const std::uint64_t seed = options.seed * 0x9e3779b97f4a7c15 + examples[i / sides].index * sides + i % sides;
      requests.push_back({&inputs[i].under(variant), &variant, seed});
    }
  }
  std::vector<RunResult> results = run_all(model.weights, requests, options.fixed_point);

  std::vector<Predictions> predictions(variants.size());
  std::vector<std::vector<float>> outputs;
  for (std::size_t i = 0; i < results.size(); ++i) {
    Predictions& own = predictions[i / inputs.size()];
    own.tally += tally_of(inputs[i % inputs.size()].whole(), *requests[i].variant, results[i]);
    outputs.push_back(std::move(results[i].output));
    if (outputs.size() < sides) continue;
    own.values.push_back(readout.predict(outputs));
    outputs.clear();
  }
  return predictions;
}

}  // namespace

TokenTally& TokenTally::operator+=(const TokenTally& other) {
  padding_dropped += other.padding_dropped;
  words_dropped += other.words_dropped;
  words_kept += other.words_kept;
  texts_too_long += other.texts_too_long;
  overflows += other.overflows;
  return *this;
}

std::vector<Predictions> predict_all(const TaskModel& model, std::span<const Example> examples,
                                     std::span<const Variant> variants, const EvaluatorOptions& options) {
  require(!variants.empty(), "there is a variant to run");
  const Readout readout(model.weights, model.task);
  const std::size_t size = options.fixed_point ? 1 : examples_per_batch;
  std::vector<std::vector<Predictions>> batches(ceil_div(examples.size(), size));
  const auto run_batch = [&](std::size_t batch) {
    const std::span<const Example> rest = examples.subspan(batch * size);
    batches[batch] = predict_batch(model, readout, rest.first(std::min(size, rest.size())), variants, options);
    return std::string();
  };
  std::vector<Predictions> all(variants.size());
  std::size_t delivered = 0;
  const auto collect = [&](const std::string&) {
    const std::vector<Predictions> batch = std::move(batches[delivered++]);
    for (std::size_t i = 0; i < all.size(); ++i) {
      all[i].values.insert(all[i].values.end(), batch[i].values.begin(), batch[i].values.end());
      all[i].tally += batch[i].tally;
    }
    if (options.on_progress) options.on_progress(all.front().values.size(), examples.size());
  };
  run_in_order(
      batches.size(), options.threads, [&] { return run_batch; }, collect);
  return all;
}

std::vector<double> labels_of(std::span<const Example> examples) {
  std::vector<double> labels;
  for (const Example& example : examples) labels.push_back(example.label);
  return labels;
}

std::size_t truncated_length(const DropPlan& plan, std::size_t markers) {
  return std::max(plan.layers.back().kept, markers);
}

}  // namespace secdtd
