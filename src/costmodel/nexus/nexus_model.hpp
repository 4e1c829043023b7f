#pragma once

#include "costmodel/bumblebee/conversation.hpp"
#include "costmodel/nexus/circuits.hpp"

namespace secdtd {

/// NEXUS (Zhang et al., NDSS 2025): the server evaluates the whole model under CKKS. Only operator tests were released,
/// so how they join up is our reading. A drop leaves CKKS for shares, and there pays BumbleBee's prices.
class NexusModel : public CostModel {
 public:
  NexusModel(const Parameters& parameters, ModelShape model, const Machine& machine);

  [[nodiscard]] Stages setup() const override;
  [[nodiscard]] Stages input(std::size_t tokens) const override;
  [[nodiscard]] Stages part(LayerPart part, std::size_t tokens) const override;
  [[nodiscard]] Stages head(std::size_t tokens) const override;
  [[nodiscard]] sim::Stage price(const StageCalls& stage) const override;
  [[nodiscard]] DropRings drop_rings() const override { return {share_bits_, share_bits_, share_bits_, false}; }
  [[nodiscard]] Assessment assess(const DropPlan& plan) const override;

 private:
  /// Values and the ciphertexts that hold them.
  struct Tensor {
    std::size_t values;
    std::size_t ciphertexts;
  };

  [[nodiscard]] Tensor rows_of(std::size_t rows, std::size_t length) const;
  [[nodiscard]] Tensor activations(std::size_t tokens) const { return rows_of(tokens, model_.hidden); }
  [[nodiscard]] Tensor logits(std::size_t tokens) const { return rows_of(model_.heads * tokens, tokens); }
  [[nodiscard]] sim::Stage on_server(std::string name, std::string detail, std::size_t tokens,
                                     const nexus::Circuit& circuit, std::size_t level, std::size_t times = 1) const;
  [[nodiscard]] sim::Stage dense(const char* name, std::size_t tokens, std::size_t inputs, std::size_t outputs,
                                 std::size_t level) const;
  [[nodiscard]] Stages normalise(const std::string& prefix, std::size_t tokens) const;
  [[nodiscard]] Stages output(std::size_t tokens) const;
  [[nodiscard]] PerParty<sim::Script> change_modulus(std::size_t values) const;
  [[nodiscard]] PerParty<sim::Script> to_shares(Tensor first, Tensor second) const;
  [[nodiscard]] PerParty<sim::Script> to_ciphertexts(Tensor first, Tensor second) const;

  ModelShape model_;
  nexus::Ckks ckks_;
  nexus::Circuits circuits_;
  bumblebee::Prices share_prices_;
  int share_bits_;
};

}  // namespace secdtd
