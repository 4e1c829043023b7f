#pragma once

#include <functional>

#include "costmodel/bumblebee/operators.hpp"

namespace secdtd {

/// BumbleBee (Lu et al., NDSS 2025), as the Flax examples of OpenBumbleBee run it.
class BumbleBeeModel : public CostModel {
 public:
  BumbleBeeModel(const Parameters& parameters, ModelShape model, const Machine& machine);

  [[nodiscard]] Stages setup() const override;
  [[nodiscard]] Stages input(std::size_t tokens) const override;
  [[nodiscard]] Stages part(LayerPart part, std::size_t tokens) const override;
  [[nodiscard]] Stages head(std::size_t tokens) const override;
  [[nodiscard]] sim::Stage price(const StageCalls& stage) const override;
  [[nodiscard]] DropRings drop_rings() const override;
  [[nodiscard]] Assessment assess(const DropPlan& drops) const override;

 private:
  using Recipe = std::function<void(bumblebee::Batch)>;

  /// Runs `recipe` on `units`, be those elements or rows, `turns` times over.
  [[nodiscard]] sim::Stage on_shares(std::string name, std::string detail, std::size_t tokens, std::size_t units,
                                     const Recipe& recipe, std::size_t turns = 1) const;
  [[nodiscard]] sim::Stage product(std::string name, std::string detail, std::size_t tokens,
                                   const bumblebee::ProductPlan& plan, bool both_shared, std::size_t turns = 1) const;
  [[nodiscard]] bumblebee::ProductPlan plan(bumblebee::ProductShape shape, std::size_t batch = 1) const;
  /// A product with weights and its truncation.
  [[nodiscard]] Stages dense(const std::string& name, const std::string& detail, std::size_t tokens,
                             bumblebee::ProductShape shape, bool input_is_sent = false) const;
  /// Every head's product of shares, and its truncation.
  [[nodiscard]] Stages attend(const std::string& name, bumblebee::ProductShape shape) const;
  [[nodiscard]] sim::Stage layer_norm(std::string name, std::string detail, std::size_t tokens) const;
  [[nodiscard]] Stages output(std::size_t tokens) const;
  [[nodiscard]] Bytes peak_memory(const DropPlan& drops) const;

  ModelShape model_;
  bumblebee::Prices prices_;
  bumblebee::Recipes recipes_;
  std::size_t head_turns_;  ///< 1 if all heads go in one batch
  bool fused_qkv_;
  bool embedding_;
  bool output_head_;
};

}  // namespace secdtd
