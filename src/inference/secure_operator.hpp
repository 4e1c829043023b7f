#pragma once

#include "model/graph/operator.hpp"
#include "model/weights.hpp"
#include "protocols/drop/scoring.hpp"

namespace secdtd {

/// What an operator reads. Tensors have a row for each token, in the formats of formats.hpp.
struct SecureOperands {
  Shares input;
  Shares second;  ///< the other factor of a product or a gate, a pool's real rows, or a rotation's secret angles
  Shares stream;  ///< what the result is added to
  /// Only an engine that knows the server's inputs reads these, so the client passes none.
  OperatorWeights weights;
  double norm_epsilon = 0;
};

struct SecureResult {
  Shares result;
  Shares gaps;                       ///< of softmax: each row's maximum less each logit
  std::vector<std::int64_t> opened;  ///< of `reveal`, at the client
};

/// Begins a stage of this name within a layer. The whole input is one stage, and so is the whole head.
void begin_stage_of(Engine& engine, const Operator& op, std::size_t layer, std::string_view stage);

/// Runs any operator but the input and a drop's steps, in the stages that it begins itself.
SecureResult run_operator(Engine& engine, const Operator& op, std::size_t layer, const SecureOperands& operands);

/// Operands without values, for the counting engine.
SecureOperands operand_shapes(const Operator& op);

/// To the nearest step. Throws InputError, naming `what`, for a value outside the format.
std::vector<std::int64_t> quantise(std::span<const float> values, FixedPoint format, std::string_view what);

}  // namespace secdtd
