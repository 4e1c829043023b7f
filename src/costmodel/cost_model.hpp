#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "costmodel/machine.hpp"
#include "model/drop_plan.hpp"
#include "model/shape.hpp"
#include "protocols/engine/call.hpp"
#include "sim/stage_graph.hpp"

namespace secdtd {

using Stages = std::vector<sim::Stage>;

/// The pieces from which a layer is put together, with a drop between them or without. Each brings its conversions.
enum class LayerPart : std::uint8_t {
  queries_and_keys,
  values,             ///< from the same input as Q and K
  values_after_drop,  ///< from the compacted input, which is in shares
  logits,
  softmax,
  softmax_given_maxima,  ///< where `score` has taken the row maxima, and the framework reuses them
  context,
  output,  ///< the output projection, the feed-forward block and both LayerNorms
};

/// The rings in which a framework holds what a drop reads and moves.
struct DropRings {
  int logits;
  int probabilities;
  int activations;
  bool reuses_maxima;
};

/// How far a result stands from a real run.
enum class Basis : std::uint8_t { measured, fitted, extrapolated };
inline constexpr std::array<std::string_view, 3> basis_names{"measured", "fitted", "extrapolated"};

constexpr std::string_view name_of(Basis basis) { return basis_names.at(static_cast<std::size_t>(basis)); }

struct Assessment {
  Basis basis = Basis::extrapolated;
  std::vector<std::string> notes;
  Bytes peak_memory;  ///< roughly, of the party that needs more
};

/// One framework's work and messages, for one model on one machine. It knows nothing of the network.
class CostModel {
 public:
  virtual ~CostModel() = default;

  /// Keys and base OTs.
  [[nodiscard]] virtual Stages setup() const = 0;
  /// What the server does with one layer's weights beforehand, given the tokens that Q and K, V, and the rest see.
  [[nodiscard]] virtual Stages preprocess(std::size_t /*keys*/, std::size_t /*values*/, std::size_t /*rest*/) const {
    return {};
  }
  [[nodiscard]] virtual Stages input(std::size_t tokens) const = 0;
  [[nodiscard]] virtual Stages part(LayerPart part, std::size_t tokens) const = 0;
  [[nodiscard]] virtual Stages head(std::size_t tokens) const = 0;

  /// Our protocols' primitive calls at this framework's prices.
  [[nodiscard]] virtual sim::Stage price(const StageCalls& stage) const = 0;
  [[nodiscard]] virtual DropRings drop_rings() const = 0;
  /// The framework's own word elimination, if it was released with one.
  [[nodiscard]] virtual std::optional<Stages> word_elimination(std::size_t /*tokens*/) const { return std::nullopt; }

  [[nodiscard]] virtual Assessment assess(const DropPlan& plan) const = 0;
};

/// A stage with one worker.
inline sim::Stage make_stage(std::string name, std::string detail, std::size_t tokens, PerParty<sim::Script> scripts,
                             std::vector<sim::Mark> marks = {}) {
  return {std::move(name),
          std::move(detail),
          tokens,
          {{std::make_shared<const sim::Dialogue>(std::move(scripts), std::move(marks))}}};
}

inline Stages& operator+=(Stages& stages, Stages more) {
  stages.insert(stages.end(), std::make_move_iterator(more.begin()), std::make_move_iterator(more.end()));
  return stages;
}

}  // namespace secdtd
