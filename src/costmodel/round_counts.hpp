#pragma once

#include <map>
#include <string>
#include <vector>

#include "model/drop_plan.hpp"
#include "trace/trace.hpp"

namespace secdtd {

/// How many rounds OMSel took in a number of runs at one size.
struct RoundSamples {
  LayerTokens tokens;
  std::vector<std::size_t> rounds;
  std::size_t mean_in_play = 0;  ///< the comparisons of values still in play, in a run; 0 if not recorded
};

struct RoundTable {
  std::string source;
  std::vector<RoundSamples> sizes;
};

RoundTable read_round_table(const TextFile& file);
std::string to_json(const RoundTable& table);

struct RoundCount {
  std::size_t rounds = 0;
  std::string origin;
  std::size_t in_play = 0;
};

/// OMSel's round count is the one thing in a drop's cost that depends on the data. It comes from the first of these
/// that has the size: recordings that the user names, the ones that ship, and a run on the spot with seeded scores.
class RoundCounts {
 public:
  explicit RoundCounts(std::uint64_t seed);

  /// A trace, or a table of round counts.
  void add_recording(const std::string& preset_or_path);
  void add_table(const RoundTable& table, const std::string& name);
  void add_run(const std::vector<MeasuredStage>& stages, const std::string& origin);

  [[nodiscard]] RoundCount of(LayerTokens tokens) const;
  /// The files that the user named and that hold none of the plan's drops.
  [[nodiscard]] std::vector<std::string> unused_by(const DropPlan& plan) const;

 private:
  struct Entry {
    std::size_t tokens;
    std::size_t kept;  ///< 0 if the recording does not say
    RoundCount count;
    std::string file;
  };

  static bool matches(const Entry& entry, LayerTokens tokens);

  std::uint64_t seed_;
  std::vector<Entry> entries_;  // later ones win
};

}  // namespace secdtd
