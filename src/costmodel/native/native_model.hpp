#pragma once

#include "costmodel/framework.hpp"

#include "protocols/two_party/wire_plan.hpp"

namespace secdtd {

/// This project's own protocols. The counting engine runs the same code as `verify`, and each primitive's plan gives
/// its messages, so bytes and flights are exact.
class NativeModel : public CostModel {
 public:
  NativeModel(const Parameters& parameters, const ModelShape& model, const Machine& machine);

  [[nodiscard]] Stages setup() const override;
  [[nodiscard]] Stages offline(const PerParty<std::size_t>& prepaid) const override;
  [[nodiscard]] Stages prepare_steps(std::span<const Operator> operators, std::size_t steps) const override;
  [[nodiscard]] Stages price(const Site& site) const override;
  [[nodiscard]] Standing standing(const Operator& op) const override;
  [[nodiscard]] sim::Stage price(const StageCalls& stage) const override;
  [[nodiscard]] DropRings drop_rings() const override;
  [[nodiscard]] Standing drop_standing(const Operator& op, const DropSettings& settings) const override;
  [[nodiscard]] Assessment assess(const OperatorGraph& graph) const override;

 private:
  [[nodiscard]] std::string formula_of(const WirePlan::Tally& tally) const;

  [[nodiscard]] Stages price_all(const std::vector<StageCalls>& stages) const;

  ModelShape model_;
  bool is_generator_;  ///< `generate` can run it
  std::vector<std::string> not_runnable_;
  NativeUnitTimes times_;
  std::string times_source_;
  std::size_t workers_;
  ProtocolOptions options_;
  bool has_offline_stage_;
  bool itemise_;
};

}  // namespace secdtd
