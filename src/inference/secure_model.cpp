#include "inference/secure_model.hpp"

#include <algorithm>

#include "inference/formats.hpp"
#include "inference/secure_operator.hpp"
#include "model/sentence/steps.hpp"
#include "protocols/engine/counting_engine.hpp"
#include "protocols/two_party/two_party_engine.hpp"

namespace secdtd {
namespace {

/// Raise this with any change to what the parties send each other.
constexpr int protocol_version = 2;

/// One party's tensors as a section's operators run.
class SectionRun {
 public:
  SectionRun(Engine& engine, const PublicModel& model, const ModelWeights* weights, LayerShares state)
      : engine_(engine), model_(model), weights_(weights), valid_(std::move(state.valid)) {
    tensor(Tensor::stream) = std::move(state.output);
  }

  /// Gives what the section reveals. `drop` runs all three of its steps at the last of them.
  std::vector<std::int64_t> run(const GraphSection& section, const TokenDrop* drop = nullptr) {
    for_each_operator(section, [&](const Operator& op) {
      if (op.kind() == OperatorKind::compact) {
        run_drop(op, *drop);
      } else if (!op.is_drop()) {
        run(with_kept_rows(op), section.layer);
      }
    });
    return std::move(opened_);
  }

  LayerShares take_state() { return {std::move(tensor(Tensor::stream)), std::move(valid_), std::move(decision_)}; }

 private:
  Shares& tensor(Tensor name) { return tensors_.at(static_cast<std::size_t>(name)); }

  /// A threshold's count is known only once it is opened. Such a drop comes after attention, so rows are all that
  /// change.
  [[nodiscard]] Operator with_kept_rows(Operator op) const {
    if (decision_ && op.tokens != decision_->kept) op.rows = op.tokens = decision_->kept;
    return op;
  }

  void run(const Operator& op, std::size_t layer) {
    SecureResult done =
        run_operator(engine_, op, layer,
                     {tensor(op.input), op.kind() == OperatorKind::pool ? valid_ : tensor(op.second),
                      op.adds_to_stream ? tensor(Tensor::stream) : Shares{},
                      weights_ != nullptr ? weights_of(*weights_, op, layer) : OperatorWeights{}, model_.norm_epsilon});
    if (op.kind() == OperatorKind::softmax) gaps_ = std::move(done.gaps);
    opened_.insert(opened_.end(), done.opened.begin(), done.opened.end());
    tensor(op.output) = std::move(done.result);
    if (op.purpose == Purpose::logits) {
      Attention attention = take_attention(op.heads);
      mask_padding(attention);
      put_back(std::move(attention));
    }
  }

  void run_drop(const Operator& op, const TokenDrop& drop) {
    Attention attention = take_attention(op.heads);
    decision_ = op.after_drop ? drop.after_attention(engine_, attention, gaps_, tensor(Tensor::probabilities),
                                                     tensor(Tensor::stream), tensor(Tensor::context))
                              : drop.before_softmax(engine_, attention, tensor(Tensor::stream));
    put_back(std::move(attention));
  }

  Attention take_attention(std::size_t heads) {
    return {heads, valid_.size, formats::activation, std::move(tensor(Tensor::logits)), valid_};
  }

  void put_back(Attention attention) {
    tensor(Tensor::logits) = std::move(attention.logits);
    valid_ = std::move(attention.valid);
  }

  Engine& engine_;
  const PublicModel& model_;
  const ModelWeights* weights_;
  std::array<Shares, tensor_count> tensors_;
  Shares valid_;
  Shares gaps_;
  std::vector<std::int64_t> opened_;
  std::optional<DropDecision> decision_;
};

/// The client's own part of a pooling: the division by its number of tokens, and the modules that follow.
std::vector<double> text_vector(const PublicModel& model, std::vector<double> sums, std::size_t real_tokens) {
  for (std::size_t i = 0; i < sums.size(); ++i)
    sums[i] /= pooling_divisor(model.shape.pooling.at(i / model.shape.hidden), real_tokens);
  if (!model.sentence || sums.empty()) return sums;
  const std::vector<float> changed = model.sentence->apply({sums.begin(), sums.end()});
  return {changed.begin(), changed.end()};
}

}  // namespace

PublicModel public_model(const ModelWeights& weights, std::size_t tokens, DropSchedule schedule) {
  return {weights.shape, weights.norm_epsilon, tokens, std::move(schedule), weights.sentence};
}

Terms shape_terms(const ModelShape& shape, double norm_epsilon) {
  constexpr std::array head_names{"mean pooling", "tanh classifier", "ReLU classifier", "classifier",
                                  "token labels", "masked words",    "next token"};
  return {{"protocol version", std::to_string(protocol_version)},
          {"layers", std::to_string(shape.layers)},
          {"hidden size", std::to_string(shape.hidden)},
          {"heads", std::to_string(shape.heads)},
          {"feed-forward size", std::to_string(shape.ffn)},
          {"head", head_names.at(static_cast<std::size_t>(shape.head))},
          {"LayerNorm epsilon", fmt::format("{}", norm_epsilon)},
          {"activation", name_of(shape.activation)},
          {"norm", name_of(shape.norm.kind)}};
}

Terms drop_terms(const DropSchedule& schedule) {
  Terms terms;
  for (const std::optional<ScheduledDrop>& drop : schedule)
    terms.emplace_back(fmt::format("drop plan at layer {}", terms.size() + 1), drop ? to_text(*drop) : "none");
  return terms;
}

Terms terms_of(const PublicModel& model) {
  Terms terms = shape_terms(model.shape, model.norm_epsilon);
  terms.emplace_back("labels", std::to_string(model.shape.head == HeadKind::mean_pooling ? 0 : model.shape.labels));
  terms.emplace_back("pooling", name_of(model.shape.pooling));
  terms.emplace_back("tokens", std::to_string(model.tokens));
  for (Term& term : drop_terms(model.schedule)) terms.push_back(std::move(term));
  return terms;
}

// After a threshold, no size is known beforehand.
PreparedDrops prepare_drops(Engine& engine, const PublicModel& model) {
  PreparedDrops drops(model.shape.layers);
  std::size_t tokens = model.tokens;
  bool length_known = true;
  for (std::size_t i = 0; i < drops.size(); ++i) {
    const std::optional<ScheduledDrop>& drop = model.schedule.at(i);
    if (!drop) continue;
    length_known = length_known && !drop->settings.threshold;
    require(length_known || drop->settings.threshold, "a count cannot follow a threshold");
    if (!length_known) continue;
    drops[i].emplace(engine, i + 1, tokens, drop->kept, drop->settings);
    tokens = drop->kept;
  }
  return drops;
}

void prepare_offline(TwoPartyEngine& engine, const PublicModel& model) {
  if (!has_fixed_lengths(model.schedule)) return;
  engine.prepare([&](CountingEngine& counting) { run_model(counting, model, {}); });
}

std::vector<double> run_query(TwoPartyEngine& engine, const PublicModel& model, const PrivateInputs& inputs,
                              const LayerHook& after_layer) {
  PreparedDrops drops = prepare_drops(engine, model);
  prepare_offline(engine, model);
  return run_prepared(engine, model, std::move(drops), inputs, after_layer);
}

std::vector<double> run_model(Engine& engine, const PublicModel& model, const PrivateInputs& inputs,
                              const LayerHook& after_layer) {
  return run_prepared(engine, model, prepare_drops(engine, model), inputs, after_layer);
}

std::vector<double> run_prepared(Engine& engine, const PublicModel& model, PreparedDrops drops,
                                 const PrivateInputs& inputs, const LayerHook& after_layer) {
  engine.begin_stage({"input", 0, model.tokens});
  LayerShares state;
  state.output = engine.input(Party::client, model.tokens * model.shape.hidden, formats::activation.bits(),
                              [&] { return quantise(inputs.text->rows.values, formats::activation, "an embedding"); });
  state.valid = engine.input(Party::client, model.tokens, logit_ring(formats::activation), [&] {
    std::vector<std::int64_t> valid(model.tokens);
    std::fill_n(valid.begin(), inputs.text->real_tokens, 1);
    return valid;
  });

  for (std::size_t i = 0; i < model.shape.layers; ++i) {
    const std::optional<ScheduledDrop>& scheduled = model.schedule[i];
    if (scheduled && !drops[i] && state.valid.size > 1)
      drops[i].emplace(engine, i + 1, state.valid.size, 0, scheduled->settings);
    const std::optional<TokenDrop>& drop = drops[i];
    const LayerStep step{i, state.valid.size, drop ? drop_point_of(scheduled) : std::nullopt};
    try {
      SectionRun layer(engine, model, inputs.weights, std::move(state));
      layer.run(layer_graph(model.shape, step), drop ? &*drop : nullptr);
      state = layer.take_state();
    } catch (const InputError& error) {
      throw InputError("{}: layer {}, stage {}: {}", model.shape.name, i + 1, engine.stages().back().label.name,
                       error.what());
    }
    if (after_layer) after_layer(i, state);
  }

  std::vector<double> output;
  for (const std::int64_t value :
       SectionRun(engine, model, inputs.weights, state).run(head_graph(model.shape, state.valid.size, 1)))
    output.push_back(from_fixed(value, formats::activation.fraction));
  if (model.shape.head != HeadKind::mean_pooling || inputs.text == nullptr) return output;
  // Padding always goes first, so the client knows how many real tokens are left.
  return text_vector(model, std::move(output), std::min(inputs.text->real_tokens, state.valid.size));
}

}  // namespace secdtd
