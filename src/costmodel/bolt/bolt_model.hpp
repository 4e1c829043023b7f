#pragma once

#include "costmodel/sci/seal.hpp"
#include "costmodel/sci/workers.hpp"

namespace secdtd {

/// BOLT (Pang et al., S&P 2024), as released. A stage's detail is its name in traces/reference/layer_stages.csv.
class BoltModel : public CostModel {
 public:
  BoltModel(const Parameters& parameters, ModelShape model, const Machine& machine);

  [[nodiscard]] Stages setup() const override;
  [[nodiscard]] Stages preprocess(std::size_t keys, std::size_t values, std::size_t rest) const override;
  [[nodiscard]] Stages input(std::size_t tokens) const override;
  [[nodiscard]] Stages part(LayerPart part, std::size_t tokens) const override;
  [[nodiscard]] Stages head(std::size_t tokens) const override;
  [[nodiscard]] sim::Stage price(const StageCalls& stage) const override { return workers_.price(stage); }
  [[nodiscard]] DropRings drop_rings() const override;
  [[nodiscard]] std::optional<Stages> word_elimination(std::size_t tokens) const override;
  [[nodiscard]] Assessment assess(const DropPlan& plan) const override;

 private:
  [[nodiscard]] Stages logits(std::size_t tokens) const;
  [[nodiscard]] Stages context(std::size_t tokens) const;
  [[nodiscard]] Stages output(std::size_t tokens) const;
  [[nodiscard]] Stages layer_norm(const std::string& prefix, std::size_t tokens) const;
  [[nodiscard]] sim::Stage to_ring(std::string detail, std::size_t tokens, std::size_t elements, int bits,
                                   int shift) const;
  [[nodiscard]] sim::Stage rescale(std::string detail, std::size_t tokens, std::size_t elements, int shift) const;
  [[nodiscard]] std::size_t weight_plaintexts(std::size_t keys, std::size_t values, std::size_t rest) const;

  ModelShape model_;
  sci::Workers workers_;
  seal::ParameterSet attention_;
  seal::ParameterSet dense_;
  seal::ParameterSet gain_;
};

}  // namespace secdtd
