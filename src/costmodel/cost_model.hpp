#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "costmodel/job.hpp"
#include "costmodel/machine.hpp"
#include "model/drop_plan.hpp"
#include "model/graph/graph.hpp"
#include "protocols/drop/token_drop.hpp"
#include "sim/stage_graph.hpp"

namespace secdtd {

using Stages = std::vector<sim::Stage>;

/// The rings in which a framework holds what a drop reads and moves.
struct DropRings {
  int logits;
  int probabilities;
  int activations;
  bool reuses_maxima;  ///< softmax takes the row maxima from a `score` that came before it
  Arithmetic arithmetic = Arithmetic::exact;
};

/// How far a result stands from a real run, from the nearest to the farthest.
enum class Basis : std::uint8_t { measured, fitted, extrapolated };
inline constexpr std::array<std::string_view, 3> basis_names{"measured", "fitted", "extrapolated"};

/// Whose protocol an operator's price is for.
enum class Origin : std::uint8_t {
  released,  ///< the framework's own
  composed,  ///< it was released without one, so we put one together from its primitives
  file,      ///< a framework file defines it
  quoted,    ///< a framework file copies its figures from a paper
};
inline constexpr std::array<std::string_view, 4> origin_names{"released", "composed", "file", "quoted"};

constexpr std::string_view name_of(Basis basis) { return basis_names.at(static_cast<std::size_t>(basis)); }
constexpr std::string_view name_of(Origin origin) { return origin_names.at(static_cast<std::size_t>(origin)); }

struct Standing {
  Basis basis = Basis::extrapolated;
  Origin origin = Origin::composed;
};

struct OperatorStanding {
  std::string name;
  Standing standing;  ///< the worst of all its uses
};

struct Assessment {
  Basis basis = Basis::extrapolated;  ///< the worst of the operators'
  std::vector<std::string> notes;
  Bytes peak_memory;  ///< roughly, of the party that needs more
  std::vector<OperatorStanding> operators;
};

/// One framework's work and messages for each operator, on one machine. It knows nothing of the network, nor of the
/// order of a model's operators.
class CostModel {
 public:
  virtual ~CostModel() = default;

  /// Keys and base OTs.
  [[nodiscard]] virtual Stages setup() const = 0;
  /// What the server does with these operators' weights beforehand.
  [[nodiscard]] virtual Stages preprocess(std::span<const Operator> /*operators*/) const { return {}; }
  /// The stages that come before an input, given the sum of `Stage::prepaid` over those that follow.
  [[nodiscard]] virtual Stages offline(const PerParty<std::size_t>& /*prepaid*/) const { return {}; }
  /// What these operators of a decoder's cached step need to have been done for the next `steps` such steps together.
  [[nodiscard]] virtual Stages prepare_steps(std::span<const Operator> /*operators*/, std::size_t /*steps*/) const {
    return {};
  }
  /// Whether the client looks up its own tokens' embeddings, in the clear.
  [[nodiscard]] virtual bool client_embeds() const { return true; }

  /// Where tensors are when no operator has a wish. One shared pass puts a conversion wherever domains differ.
  [[nodiscard]] virtual Domain resting_domain() const { return Domain::shares; }
  [[nodiscard]] virtual Domain takes(const Operator& /*op*/) const { return resting_domain(); }
  [[nodiscard]] virtual Domain gives(const Operator& op) const { return takes(op); }
  [[nodiscard]] virtual Stages encrypt(const Site& /*site*/) const { return {}; }
  [[nodiscard]] virtual Stages decrypt(const Site& /*site*/) const { return {}; }

  /// Any operator but a drop's three steps.
  [[nodiscard]] virtual Stages price(const Site& site) const = 0;
  [[nodiscard]] virtual Standing standing(const Operator& op) const = 0;

  /// Our protocols' primitive calls at this framework's prices.
  [[nodiscard]] virtual sim::Stage price(const StageCalls& stage) const = 0;
  /// The primitives that this framework has besides those of `Primitive`, and the price of `count` of one.
  [[nodiscard]] virtual std::vector<std::string> own_primitives() const { return {}; }
  [[nodiscard]] virtual Stages own_primitive(std::string_view /*name*/, const Call& /*sizes*/) const { return {}; }

  [[nodiscard]] virtual DropRings drop_rings() const = 0;
  /// A step of a drop, if the framework has a protocol of its own for it.
  [[nodiscard]] virtual std::optional<Stages> own_drop_step(const Operator& /*op*/,
                                                            const DropSettings& /*settings*/) const {
    return std::nullopt;
  }
  /// Otherwise it is priced from the calls that our protocols make for it.
  [[nodiscard]] virtual sim::Stage drop_step(const Operator& /*op*/, const StageCalls& calls) const {
    return price(calls);
  }
  [[nodiscard]] virtual Standing drop_standing(const Operator& /*op*/, const DropSettings& /*settings*/) const {
    return {};
  }

  /// The framework's own notes on a pass, its peak memory, and the best basis that the pass as a whole can have.
  [[nodiscard]] virtual Assessment assess(const OperatorGraph& graph) const = 0;
  /// Notes on what a user's file defines and this pass never asks for, which may be a misspelling.
  [[nodiscard]] virtual std::vector<std::string> unused_definitions(const OperatorGraph& /*graph*/) const { return {}; }
  /// Why its cost is not smooth in the length; empty if it is.
  [[nodiscard]] virtual std::string_view packing() const { return ""; }
};

/// A stage with one worker.
inline sim::Stage make_stage(std::string name, std::string detail, std::size_t tokens, PerParty<sim::Script> scripts,
                             std::vector<sim::Mark> marks = {}) {
  return {std::move(name),
          std::move(detail),
          tokens,
          {{std::make_shared<const sim::Dialogue>(std::move(scripts), std::move(marks))}}};
}

/// The stage for a conversion or a truncation that belongs to `op`. The input and the head keep theirs.
inline std::string conversion_stage(const Operator& op) {
  return std::string(op.is_in_layer() ? "convert" : op.stage());
}

inline Stages& operator+=(Stages& stages, Stages more) {
  stages.insert(stages.end(), std::make_move_iterator(more.begin()), std::make_move_iterator(more.end()));
  return stages;
}

}  // namespace secdtd
