#pragma once

#include "inference/decoder/fixed_weights.hpp"
#include "protocols/math/next_token.hpp"

// A decoder's operators on shares. A real run and the cost model both go through these, so they cannot differ.
namespace secdtd {

/// Whether these operators can run the model: a decoder that is built like GPT-2 or Llama.
bool is_generator(const ModelShape& shape);

/// What an operator reads. Each tensor has a row for each token, in the ring that the operator before it leaves.
struct DecoderOperands {
  Shares input;
  Shares second;  ///< the context's new values, or a rotation's secret angles
  Shares stream;  ///< what the result is added to
  /// The earlier tokens' keys for the logits, or their values for the context. The operator adds the new ones.
  Shares* cache = nullptr;
  ProductMasks masks;  ///< of a linear operator in a cached step

  const FixedDecoder* weights = nullptr;  ///< only the server has them
  std::span<const std::int64_t> angles;   ///< public: for each token the cosines, and then the sines
  double norm_epsilon = 0;
  double temperature = 1;
};

/// Runs any operator of a generator's pass but the input, a drop's steps and `reveal`, in stages that it begins itself.
Shares run_decoder_operator(Engine& engine, const ModelShape& shape, const Operator& op, std::size_t layer,
                            const DecoderOperands& operands);

/// Runs any but a drop's steps on operands without values, for the counting engine.
void count_decoder_operator(Engine& engine, const ModelShape& shape, const Operator& op);

/// Masks for so many steps are made together, since encrypted products are far cheaper for each row in a batch.
inline constexpr std::size_t steps_masked_together = 32;
inline constexpr std::string_view masks_stage = "masks";

/// For `steps` uses of a cached step's linear operator. The caller begins the stage.
ProductMasks make_masks(Engine& engine, const Operator& op, std::size_t layer, std::size_t steps,
                        const FixedDecoder* weights);

struct RevealedToken {
  std::optional<std::int32_t> id;  ///< only the client has it
  bool is_last;
};

/// The client learns the token, and tells the server whether it is one of those that end its text.
RevealedToken reveal_token(Engine& engine, const Shares& token, std::span<const std::int32_t> stops);

/// For each token: the cosines, the sines less the cosines, and their sums. With these a rotation takes three products.
std::vector<std::int64_t> secret_angle_table(const Matrix& cosines_and_sines);

}  // namespace secdtd
