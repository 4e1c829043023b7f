#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "scenario/network_grid.hpp"
#include "scenario/resolve.hpp"

namespace secdtd {

/// Every combination of these is a point. There is at least one system, drop and network.
struct SweepRequest {
  struct Subject {
    ModelRequest model;
    SystemRequest system;
    Workload workload;
  };

  std::vector<Subject> systems;
  std::vector<std::size_t> tokens;  ///< empty for each model's usual length
  std::vector<DropRequest> drops;
  NetworkGridRequest networks;
};

/// The flags of a scenario, each of which may be a list.
SweepRequest parse_sweep(const FlagValues& values);

/// A sweep's points in order. Networks vary fastest, so that neighbours share their stage graphs.
class SweepGrid {
 public:
  /// Checks every value, and every plan at every length, so that a sweep does not fail halfway.
  explicit SweepGrid(const SweepRequest& request);

  struct Point {
    std::size_t system;
    DropChoice drop;
    sim::Network network;
  };

  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] Point at(std::size_t index) const;
  [[nodiscard]] const std::vector<System>& systems() const { return systems_; }
  /// The first and the last point, and for each value of a flag that takes names the first point that has it.
  [[nodiscard]] std::vector<std::size_t> landmarks() const;
  /// So many neighbours differ in their network only.
  [[nodiscard]] std::size_t networks_in_a_row() const { return networks_.front().size(); }

 private:
  struct Drop {
    DropScheme scheme;
    std::string layers;
    DropChoice choice;
  };

  [[nodiscard]] std::array<std::size_t, 4> extents() const;

  std::vector<System> systems_;
  std::vector<std::size_t> tokens_;
  std::vector<Drop> drops_;
  std::vector<NetworkGrid> networks_;  // for each system, whose machine may set the link
};

/// Its references are valid until the runner's next point.
struct SweepResult {
  const System& system;
  SweepGrid::Point point;
  Forecast forecast;
  const Assessment& assessment;
  bool is_new_assessment;  ///< otherwise it is that of the runner's last point
};

/// Predicts points of a grid, fastest in their order. Each thread needs its own.
class SweepRunner {
 public:
  explicit SweepRunner(const SweepGrid& grid) : grid_(&grid) {}

  SweepResult run(std::size_t index);

 private:
  const SweepGrid* grid_;
  std::size_t system_ = 0;
  std::shared_ptr<Predictor> predictor_;
  std::optional<std::size_t> group_;
  Assessment assessment_;
  Reach reach_ = Reach::checked;
  Reach baseline_reach_ = Reach::checked;
};

}  // namespace secdtd
