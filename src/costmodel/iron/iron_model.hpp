#pragma once

#include "costmodel/sci/seal.hpp"
#include "costmodel/sci/workers.hpp"

namespace secdtd {

/// Iron (Hao et al., NeurIPS 2022), as BOLT's authors rebuilt it: weight products by coefficient packing, and
/// everything else over OT. A stage's detail is its name in traces/reference/layer_stages.csv.
class IronModel : public CostModel {
 public:
  IronModel(const Parameters& parameters, ModelShape model, const Machine& machine);

  [[nodiscard]] Stages setup() const override { return {he_.send_keys(false), workers_.base_ots()}; }
  [[nodiscard]] Stages preprocess(std::size_t keys, std::size_t values, std::size_t rest) const override;
  [[nodiscard]] Stages input(std::size_t tokens) const override;
  [[nodiscard]] Stages part(LayerPart part, std::size_t tokens) const override;
  [[nodiscard]] Stages head(std::size_t tokens) const override;
  [[nodiscard]] sim::Stage price(const StageCalls& stage) const override { return workers_.price(stage); }
  [[nodiscard]] DropRings drop_rings() const override;
  [[nodiscard]] Assessment assess(const DropPlan& plan) const override;

 private:
  /// The ciphertexts that go up and come down for one weight matrix.
  struct Tiles {
    std::size_t inputs;
    std::size_t outputs;
    std::size_t products;
  };

  [[nodiscard]] Tiles tiles(std::size_t tokens, std::size_t inputs, std::size_t outputs) const;
  [[nodiscard]] Stages product(const char* name, const char* detail, const std::string& prefix, std::size_t tokens,
                               std::size_t inputs, std::size_t outputs, std::size_t matrices = 1) const;
  [[nodiscard]] sim::Stage by_head(const char* name, const char* detail, std::size_t tokens, std::size_t inner,
                                   std::size_t width) const;
  [[nodiscard]] Stages output(std::size_t tokens) const;
  [[nodiscard]] std::size_t weight_plaintexts(std::size_t keys, std::size_t values, std::size_t rest) const;

  ModelShape model_;
  sci::Workers workers_;
  seal::ParameterSet he_;
};

}  // namespace secdtd
