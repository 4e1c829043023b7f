#pragma once

#include "command.hpp"
#include "costmodel/predictor.hpp"

namespace secdtd::cli {

inline constexpr std::size_t most_sweep_points = 10'000'000;

/// Every combination of a sweep's values. Networks vary fastest, so that neighbours share their stage graphs.
class SweepGrid {
 public:
  /// Checks every value, and every plan at every length, so that a sweep does not fail halfway.
  explicit SweepGrid(const Arguments& arguments);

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

 private:
  struct Drop {
    DropScheme scheme;
    std::string layers;
    DropChoice choice;
  };

  void read_drops(const Arguments& arguments);
  [[nodiscard]] std::array<std::size_t, 6> extents() const;

  std::vector<System> systems_;
  std::vector<std::size_t> tokens_;
  std::vector<Drop> drops_;
  std::vector<std::vector<sim::Network>> networks_;  // for each system, whose machine may set the link
  std::vector<Rate> bandwidths_;
  std::vector<Seconds> rtts_;
};

/// A part of some work, as `--shard I/N` names it.
struct Shard {
  std::size_t first;
  std::size_t end;
};

Flag shard_flag();
Shard read_shard(const Arguments& arguments, std::size_t count);

}  // namespace secdtd::cli
