#pragma once

#include <string>
#include <vector>

#include "base/csv.hpp"
#include "costmodel/predictor.hpp"
#include "validation/check.hpp"

// The SecDTD paper's end-to-end experiments, on the `secdtd-paper` machine.
namespace secdtd {

inline constexpr const char* paper_machine = "secdtd-paper";
inline constexpr std::array<const char*, 3> paper_networks{"lan", "wan", "mobile"};
/// The one plan that the paper gives.
inline constexpr const char* mrpc_layers = "1,5,8";

/// A table in traces/paper/.
std::vector<CsvRow> paper_rows(std::string_view file);

/// BERT-base under one framework on the paper's machine.
class PaperSetup {
 public:
  explicit PaperSetup(const std::string& framework, std::size_t layers = 12);

  [[nodiscard]] sim::Network network(const std::string& name) const;
  Prediction predict(const DropChoice& drop, const std::string& network_name);
  Prediction predict(DropScheme scheme, std::string_view drop_layers, std::size_t tokens,
                     const std::string& network_name);
  Predictor& predictor() { return predictor_; }

 private:
  Predictor predictor_;
};

/// The halving layers whose speed-up under BOLT on the LAN is nearest to `speedup`, preferring few. Several plans can
/// come as near, so this is one plan that fits, not the one that the authors ran.
std::string infer_drop_layers(PaperSetup& bolt, std::size_t tokens, double speedup);

struct Experiment {
  std::string framework;
  std::string task;
  std::size_t tokens;
  std::string network;
  std::string drop_layers;
  bool layers_inferred;
  Seconds paper_baseline;
  Seconds paper_time;
  Seconds baseline;
  Seconds time;
  sim::Network link;
  sim::Cost baseline_cost;
  Seconds baseline_cpu;  ///< on a link that costs nothing
  double pencil_speedup;
  double speedup_without_delay;  ///< at the same bandwidth

  [[nodiscard]] double paper_speedup() const { return paper_baseline / paper_time; }
  /// Of the speed-up. Every baseline is fitted, so what can be held out is the time with the drop.
  [[nodiscard]] Role role() const;
  [[nodiscard]] Check baseline_check() const;
};

/// All 48, and the nine after fine-tuning.
std::vector<Experiment> end_to_end_experiments();
std::vector<Experiment> fine_tuned_experiments();

std::vector<Check> speedup_checks(const std::vector<Experiment>& experiments, const std::string& framework);

/// For the speed-ups on the slow links that are held out: our error, that of copying the paper's speed-up on the LAN,
/// and ours if flights took no time. Empty if none is held out.
std::string against_simpler_rules(const std::vector<Experiment>& experiments, const std::string& framework);

}  // namespace secdtd
