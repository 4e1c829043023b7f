#include "inference/weight_ranges.hpp"

#include "inference/secure_model.hpp"
#include "protocols/engine/counting_engine.hpp"

namespace secdtd {
namespace {

/// Computes nothing, but asks for the server's values as a real run does, so that the two cannot differ in what they
/// check.
class WeightReader : public CountingEngine {
  [[nodiscard]] bool knows_inputs_of(Party owner) const override { return owner == Party::server; }
};

}  // namespace

void check_weight_ranges(const ModelWeights& weights) {
  // Neither the length nor a drop changes which weights are read.
  constexpr std::size_t tokens = 2;
  const ModelShape& shape = weights.shape;
  WeightReader engine;
  engine.begin_stage({std::string(setup_stage)});
  std::size_t layers_done = 0;
  try {
    run_model(engine, public_model(weights, tokens, DropSchedule(shape.layers)), {.weights = &weights},
              [&](std::size_t, LayerShares&) { ++layers_done; });
  } catch (const InputError& error) {
    if (layers_done < shape.layers) throw;
    throw InputError("{}: the head: {}", shape.name, error.what());
  }
}

}  // namespace secdtd
