#include "inference/decoder/secure_generation.hpp"

#include <map>
#include <numeric>

#include "inference/decoder/formats.hpp"
#include "inference/decoder/prompt_drop.hpp"
#include "inference/secure_operator.hpp"
#include "model/decoder/layer.hpp"
#include "model/decoder/rotation.hpp"
#include "protocols/two_party/two_party_engine.hpp"

namespace secdtd {
namespace {

const DropSettings& drop_settings_at(const PublicGeneration& model, std::size_t layer) {
  return model.schedule.at(layer - 1).value().settings;  // NOLINT(bugprone-unchecked-optional-access)
}

/// One party's side of a generation: its shares of the cache and of the masks, which outlive a step.
class GenerationRun {
 public:
  GenerationRun(Engine& engine, const PublicGeneration& model, const GenerationInputs& inputs,
                const GenerationHooks& hooks)
      : engine_(engine), model_(model), inputs_(inputs), hooks_(hooks) {}

  void run(const std::function<void(const OperatorGraph&)>& before_step) {
    for (bool is_last = false; !is_last && generated_ < model_.new_tokens; ++generated_) {
      const OperatorGraph graph = graph_of_step();
      if (generated_ > 0 && mask_index() == 0) renew_masks(graph);
      if (before_step) before_step(graph);
      is_last = run_step(graph);
      if (hooks_.on_token) hooks_.on_token(token_);
    }
  }

 private:
  using Place = std::pair<std::size_t, Purpose>;

  Shares& tensor(Tensor name) { return tensors_.at(static_cast<std::size_t>(name)); }
  [[nodiscard]] std::size_t mask_index() const { return (generated_ - 1) % steps_masked_together; }
  [[nodiscard]] std::size_t first_position() const {
    return generated_ == 0 ? 0 : model_.prompt_tokens + generated_ - 1;
  }

  [[nodiscard]] OperatorGraph graph_of_step() const {
    Step step{model_.prompt_tokens, {}, {.new_tokens = model_.new_tokens, .top_k = model_.sampling.top_k}, generated_};
    for (const std::optional<ScheduledDrop>& drop : model_.schedule) step.drops.push_back(drop_point_of(drop));
    return build_graph(model_.shape, step);
  }

  void renew_masks(const OperatorGraph& graph) {
    const std::size_t steps = std::min(steps_masked_together, model_.new_tokens - generated_);
    for (const GraphSection& section : std::span(graph).subspan(1)) {
      engine_.begin_stage({std::string(masks_stage), section.layer, steps});
      for_each_operator(section, [&](const Operator& op) {
        if (op.kind() == OperatorKind::linear)
          masks_[{section.layer, op.purpose}] = make_masks(engine_, op, section.layer, steps, inputs_.weights);
      });
    }
  }

  /// Returns whether the client wants no further token.
  bool run_step(const OperatorGraph& graph) {
    bool is_last = false;
    for (const GraphSection& section : graph) {
      for_each_operator(section, [&](const Operator& op) {
        if (op.kind() == OperatorKind::input) {
          take_input(op);
        } else if (op.kind() == OperatorKind::reveal) {
          is_last = reveal();
        } else if (op.kind() == OperatorKind::compact) {
          drop(op, section.layer);
        } else if (!op.is_drop()) {
          compute(op, section.layer);
        }
      });
    }
    return is_last;
  }

  void take_input(const Operator& op) {
    begin_stage_of(engine_, op, 0, op.stage());
    tensor(Tensor::stream) = engine_.input(Party::client, op.elements(), decoder_formats::stream.bits(), [&] {
      const std::int32_t latest = token_.value_or(0);
      const std::span<const std::int32_t> ids = generated_ == 0 ? inputs_.prompt : std::span(&latest, 1);
      return fix_embeddings(embed_tokens(*inputs_.embeddings, ids, first_position()).rows, model_.shape);
    });
    if (model_.shape.attention.positions != PositionKind::rotary) return;
    std::vector<std::size_t> positions(op.rows);
    std::iota(positions.begin(), positions.end(), first_position());
    const Matrix table = rotation_table(model_.rotation, positions);
    public_angles_ = quantise(table.values, decoder_formats::public_angle, "a sine of RoPE");
    const bool drops =
        generated_ == 0 && std::ranges::any_of(model_.schedule, &std::optional<ScheduledDrop>::has_value);
    if (!drops) return;
    secret_angles_ = engine_.input(Party::server, table.values.size() / 2 * 3, decoder_formats::secret_angle.bits(),
                                   [&] { return secret_angle_table(table); });
  }

  void compute(const Operator& op, std::size_t layer) {
    if (op.purpose == Purpose::next_token && hooks_.on_logits) hooks_.on_logits(tensor(op.input));
    DecoderOperands operands{.input = tensor(op.input),
                             .weights = inputs_.weights,
                             .angles = public_angles_,
                             .norm_epsilon = model_.norm_epsilon,
                             .temperature = model_.sampling.temperature};
    if (op.purpose == Purpose::context) operands.second = tensor(op.second);
    if (op.purpose == Purpose::rotation) operands.second = secret_angles_;
    if (op.adds_to_stream) operands.stream = tensor(Tensor::stream);
    if (op.kind() == OperatorKind::product) operands.cache = &cache_[{layer, op.purpose}];
    if (op.kind() == OperatorKind::linear && op.pass == Pass::cached) {
      const ProductMasks& all = masks_.at({layer, op.purpose});
      operands.masks = {slice(all.rows, mask_index() * op.inner, op.inner),
                        slice(all.products, mask_index() * op.columns, op.columns)};
    }
    tensor(op.output) = run_decoder_operator(engine_, model_.shape, op, layer, operands);
  }

  void drop(const Operator& op, std::size_t layer) {
    PromptRows rows{tensor(Tensor::stream), tensor(Tensor::queries_keys), tensor(Tensor::values), secret_angles_};
    const Shares keep = drop_from_prompt(engine_, model_.shape, op, layer, drop_settings_at(model_, layer), rows);
    tensor(Tensor::stream) = std::move(rows.stream);
    tensor(Tensor::queries_keys) = std::move(rows.queries_keys);
    tensor(Tensor::values) = std::move(rows.values);
    secret_angles_ = std::move(rows.angles);
    if (hooks_.on_drop) hooks_.on_drop(layer, keep);
  }

  bool reveal() {
    const RevealedToken token = reveal_token(engine_, tensor(Tensor::answer), inputs_.stops);
    token_ = token.id;
    if (token_ && std::cmp_greater_equal(*token_, model_.shape.vocabulary)) {
      throw RunError("step {} gave the token {}, outside the vocabulary of {}: a value left its fixed-point range",
                     generated_ + 1, *token_, model_.shape.vocabulary);
    }
    return token.is_last;
  }

  Engine& engine_;
  const PublicGeneration& model_;
  const GenerationInputs& inputs_;
  const GenerationHooks& hooks_;
  std::size_t generated_ = 0;
  std::optional<std::int32_t> token_;
  std::map<Place, Shares> cache_;
  std::map<Place, ProductMasks> masks_;
  std::array<Shares, tensor_count> tensors_;
  std::vector<std::int64_t> public_angles_;
  Shares secret_angles_;
};

void count_step(Engine& counting, const PublicGeneration& model, const OperatorGraph& graph) {
  for (const GraphSection& section : graph) {
    for_each_operator(section, [&](const Operator& op) {
      if (op.kind() == OperatorKind::compact) {
        PromptRows rows = prompt_row_shapes(model.shape, op.rows);
        drop_from_prompt(counting, model.shape, op, section.layer, drop_settings_at(model, section.layer), rows);
      } else if (!op.is_drop()) {
        count_decoder_operator(counting, model.shape, op);
      }
    });
  }
}

}  // namespace

void run_generation(Engine& engine, const PublicGeneration& model, const GenerationInputs& inputs,
                    const GenerationHooks& hooks) {
  GenerationRun(engine, model, inputs, hooks).run({});
}

void run_prepared_generation(TwoPartyEngine& engine, const PublicGeneration& model, const GenerationInputs& inputs,
                             const GenerationHooks& hooks) {
  GenerationRun(engine, model, inputs, hooks).run([&](const OperatorGraph& graph) {
    engine.prepare([&](CountingEngine& counting) { count_step(counting, model, graph); });
  });
}

}  // namespace secdtd
