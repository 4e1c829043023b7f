#pragma once

#include "costmodel/framework.hpp"

#include "protocols/two_party/wire_plan.hpp"

namespace secdtd {

/// This project's own protocols. The counting engine runs the same code as `verify`, and each primitive's plan gives
/// its messages, so bytes and flights are exact.
class NativeModel : public CostModel {
 public:
  NativeModel(const Parameters& parameters, ModelShape model, const Machine& machine);

  [[nodiscard]] Stages setup() const override;
  [[nodiscard]] Stages input(std::size_t tokens) const override { return {make_stage("input", "", tokens, {})}; }
  [[nodiscard]] Stages part(LayerPart part, std::size_t tokens) const override;
  [[nodiscard]] Stages head(std::size_t tokens) const override;
  [[nodiscard]] sim::Stage price(const StageCalls& stage) const override;
  [[nodiscard]] DropRings drop_rings() const override;
  [[nodiscard]] Assessment assess(const DropPlan& plan) const override;

 private:
  [[nodiscard]] sim::Stage itemised(const StageCalls& stage) const;
  [[nodiscard]] Stages price_all(const std::vector<StageCalls>& stages) const;

  ModelShape model_;
  NativeUnitTimes times_;
  std::string times_source_;
  std::size_t workers_;
  bool itemise_;
};

}  // namespace secdtd
