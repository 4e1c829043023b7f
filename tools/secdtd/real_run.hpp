#pragma once

#include "command.hpp"
#include "costmodel/predictor.hpp"
#include "model/checkpoint.hpp"
#include "model/tokenizer.hpp"
#include "progress.hpp"

// What `verify`, `party` and `record` share.
namespace secdtd::cli {

/// The model, the text, the drop and the link.
Flags real_run_flags();

struct RealRun {
  ModelWeights weights;
  std::size_t tokens;
  std::optional<sim::Network> shaping;
  System native;
  DropSchedule schedule;
  PerParty<Block> seeds;
};

/// `copies` is how many times a party's memory the process will need.
RealRun read_real_run(const Arguments& arguments, const Console& console, Parts parts, std::size_t copies);

void warn_of_seed(const Arguments& arguments, const Console& console);

EncodedText read_text(const Arguments& arguments, const Console& console, const RealRun& run);

/// Refuses at once a run that would not fit this machine's memory.
void check_memory(const System& native, std::size_t tokens, std::size_t copies);

/// The label with the highest logit, the regression's value, or the start of the pooled vector.
std::string describe_output(const ModelWeights& weights, const std::vector<double>& output);
Record fields_of_output(const ModelWeights& weights, const std::vector<double>& output);

std::function<void(const StageLabel&)> stage_reporter(Progress& progress, std::size_t layers);

}  // namespace secdtd::cli
