#include "base/output_file.hpp"
#include "base/presets.hpp"
#include "base/text.hpp"
#include "check_tables.hpp"
#include "commands.hpp"
#include "describe.hpp"
#include "progress.hpp"
#include "scenario_flags.hpp"
#include "validation/measured_spu_runs.hpp"
#include "validation/native_calibration.hpp"
#include "validation/reference_fit.hpp"
#include "validation/run_fit.hpp"
#include "validation/spu_calibration.hpp"

namespace secdtd::cli {
namespace {

struct Calibration {
  Record profile;
  CheckGroup residuals;
};

Record fields_of_units(const UnitTable& table, const std::string& source) {
  Record fields{{"source", source}};
  for (const auto& [unit, time] : table.times) {
    const double nanoseconds = time.count() * 1e9;
    fields.push_back(
        {unit, nanoseconds < 1e3 ? fmt::format("{:.4g}ns", nanoseconds) : fmt::format("{:.3f}us", nanoseconds / 1e3)});
  }
  return fields;
}

Record fields_of_spu_units(const Machine& machine, const std::string& source) {
  Record libraries;
  for (const char* library : {spu_libraries[0], spu_libraries[1], spu_kernel_library})
    libraries.push_back({library, fields_of_units(machine.libraries.at(library), source)});
  return libraries;
}

Record fields_of_spu_units(const SpuKernelSamples& samples) {
  return fields_of_spu_units(with_spu_kernels(load_machine(std::string(default_machine), ""), samples.mean()),
                             "scaled by kernels that were timed with " + this_machine());
}

Calibration measure_for_spu(const Arguments& arguments, const Console& console) {
  constexpr std::size_t samples_for_each_repeat = 15;
  const std::size_t count =
      arguments.count("--repeats", 1, 100) * (arguments.has("--quick") ? 1 : samples_for_each_repeat);
  Progress progress(console);
  SpuKernelSamples samples;
  for (std::size_t done = 0; done < count; ++done) {
    progress.show("calibration runs", done, count);
    samples.take();
  }
  return {{{"source", "calibrated for spu with " + this_machine()}, {"unit_times", fields_of_spu_units(samples)}}, {}};
}

Calibration measure_this_machine(const Arguments& arguments, const Console& console) {
  if (arguments.has("--spu")) return measure_for_spu(arguments, console);
  Progress progress(console);
  SpuKernelSamples samples;
  const NativeCalibration fit = calibrate_native(arguments.count("--repeats", 1, 100), arguments.has("--quick"),
                                                 [&](std::size_t done, std::size_t total) {
                                                   progress.show("calibration runs", done, total);
                                                   samples.take();
                                                 });
  const std::string source = "calibrated with " + this_machine();
  return {{{"source", source},
           {"unit_times", Record{{"native", fields_of_units(fit.units, source)}} + fields_of_spu_units(samples)}},
          fit.residuals};
}

Calibration fit_runs(const Arguments& arguments, const Console& console) {
  const TextFile file = read_text_file(arguments.text("--runs"), Bytes{16'000'000});
  std::vector<std::string> warnings;
  const std::vector<MeasuredRun> runs =
      read_measured_runs(parse_csv(file, {"tokens", "seconds"}), arguments.text("--machine"), &warnings);
  for (const std::string& warning : warnings) console.warn(warning);
  const RunFit fit = fit_to_runs(runs);
  Record slowdown;
  for (const auto& [library, factor] : fit.slowdown) slowdown.push_back({library, factor});
  return {{{"source", fmt::format("fitted to the {} runs in {}", fit.residuals.checks.size(), file.name)},
           {"slowdown", slowdown}},
          fit.residuals};
}

Calibration fit_reference() {
  const Machine machine = fit_reference_machine(load_machine(std::string(default_machine), ""));
  const std::string source = "fitted to the times in traces/";
  Record libraries;
  for (const char* library : {"sci", "seal"})
    libraries.push_back({library, fields_of_units(machine.libraries.at(library), source)});
  const Record for_spu = fields_of_spu_units(fit_spu_units(machine), "fitted to traces/reference/spu_operators.csv");
  return {{{"source", source}, {"unit_times", libraries + for_spu}}, {}};
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const std::string base = arguments.text("--machine");
  const std::vector<std::string> presets = preset_names("configs/machines");
  if (std::find(presets.begin(), presets.end(), base) == presets.end()) {
    throw InputError("--machine: {} is not one of the presets {}, which a profile can extend", quote(base),
                     join(presets));
  }
  if (arguments.has("--runs")) arguments.forbid({"--reference", "--quick", "--repeats", "--spu"}, "to a fit of --runs");
  if (arguments.has("--reference")) arguments.forbid({"--spu"}, "to a fit of --reference");
  const std::string path = arguments.text("--out");
  OutputFile file(path);
  const Calibration calibration = arguments.has("--runs")        ? fit_runs(arguments, console)
                                  : arguments.has("--reference") ? fit_reference()
                                                                 : measure_this_machine(arguments, console);
  const Record profile =
      Record{{"format", "secdtd-machine"}, {"version", machine_version}, {"extends", base}} + calibration.profile;
  file.commit(to_json(profile) + "\n");

  const CheckGroup& residuals = calibration.residuals;
  const Table table = check_table(residuals);
  std::string text = table.empty() ? ""
                                   : fmt::format("{}\nResiduals: median {:.1f}%, worst {:.1f}%.\n", render(table),
                                                 residuals.median_error(), residuals.worst_error());
  text += fmt::format("Wrote {0}. Use it with --machine {0}.\n", printable(path));
  console.print_result(format, text,
                       {{"file", path},
                        {"profile", profile},
                        {"median_error", residuals.median_error()},
                        {"worst_error", residuals.worst_error()},
                        {"residuals", rows_of(table)}},
                       table);
  return exit_done;
}

}  // namespace

Command calibrate_command() {
  return {"calibrate",
          "Write a machine profile, by measuring this machine or by fitting runs that you timed",
          {"secdtd calibrate --out my-machine.json", "secdtd simulate --framework native --machine my-machine.json",
           "secdtd calibrate --runs timed-runs.csv --out cluster.json"},
          {{"--out", "FILE", "where the profile goes", "machine.json"},
           {"--repeats", "N", "of each calibration run", "3"},
           {"--quick", "", "uses small shapes only, which is less accurate"},
           {"--spu", "", "times only what --framework spu needs, which takes ten seconds"},
           {"--runs", "FILE", "fits to this CSV of timed inferences instead"},
           {"--reference", "", "fits BOLT's and spu's unit times to the measurements that ship instead"},
           {"--machine", "NAME", "the preset that the new profile extends", std::string(default_machine)},
           format_flag()},
          run};
}

}  // namespace secdtd::cli
