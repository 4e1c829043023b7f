#include "describe.hpp"

#include <algorithm>
#include <fstream>

#include "base/text.hpp"

namespace secdtd::cli {

Table measured_stage_table(const Measurement& measurement) {
  struct Sum {
    std::string name;
    std::size_t calls = 0;
    Traffic traffic;
    PerParty<Seconds> cpu;
  };
  std::vector<Sum> sums;
  for (const MeasuredStage& stage : measurement.stages) {
    auto sum = std::find_if(sums.begin(), sums.end(), [&](const Sum& each) { return each.name == stage.label.name; });
    if (sum == sums.end()) sum = sums.insert(sums.end(), {stage.label.name});
    sum->calls += stage.calls.size();
    sum->traffic += stage.traffic;
    for (const Party party : both_parties) {
      for (const sim::Step& step : stage.steps[party]) sum->cpu[party] += step.before + step.during;
    }
  }
  Table table;
  for (const Sum& sum : sums) {
    table.push_back(Record{{"stage", sum.name}, {"calls", sum.calls}} + secdtd::fields_of(sum.traffic) +
                    Record{{"server_cpu_seconds", sum.cpu.server}, {"client_cpu_seconds", sum.cpu.client}});
  }
  return table;
}

Record cost_fields(Seconds time, const Traffic& traffic) {
  return Record{{"seconds", time}} + secdtd::fields_of(traffic);
}

Record fields_of(const Measurement& measurement) {
  return cost_fields(measurement.online_time, measurement.online) +
         Record{{"offline", cost_fields(measurement.offline_time, measurement.offline)},
                {"setup", cost_fields(measurement.setup_time, measurement.setup)}};
}

std::string describe(const Measurement& measurement) {
  std::string text = fmt::format("Measured: {}, {}.\n", to_text(measurement.online_time), describe(measurement.online));
  if (measurement.offline.total().count > 0) {
    text += fmt::format("Of that, offline, before the input is known: {}, {}.\n", to_text(measurement.offline_time),
                        describe(measurement.offline));
  }
  return text + fmt::format("Set-up, apart from that: {}, {}.\n", to_text(measurement.setup_time),
                            describe(measurement.setup));
}

Record fields_of(const ProtocolOptions& options) {
  return {{"ot", name_of(options.ot)}, {"arithmetic", name_of(options.arithmetic)}, {"threads", options.threads}};
}

std::string describe(const ProtocolOptions& options) {
  return fmt::format("Protocols: {} OT, {} arithmetic, {} thread{} for each party.\n", name_of(options.ot),
                     name_of(options.arithmetic), options.threads, options.threads == 1 ? "" : "s");
}

std::string this_machine() {
  std::ifstream info("/proc/cpuinfo");
  std::string processor = "an unnamed processor";
  for (std::string line; std::getline(info, line);) {
    if (line.starts_with("model name")) processor = trim(std::string_view(line).substr(line.find(':') + 1));
  }
  return fmt::format("secdtd {} on {}", SECDTD_VERSION, processor);
}

}  // namespace secdtd::cli
