#include <algorithm>
#include <filesystem>
#include <map>
#include <mutex>
#include <set>
#include <utility>

#include "base/host.hpp"
#include "base/output_file.hpp"
#include "base/parallel.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "progress.hpp"
#include "receiver.hpp"
#include "report/records.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

constexpr std::size_t points_per_job = 32;

bool is_list(const Arguments& arguments, const std::string& flag) {
  return arguments.text_or_empty(flag).find_first_of(",:") != std::string::npos;
}

/// A table for people leaves out the finer totals, and the settings that were not swept.
std::set<std::string> hidden_columns(const Arguments& arguments, bool has_dealer) {
  std::set<std::string> hidden{"drop_layers",     "network",          "compute_seconds", "transfer_seconds",
                               "waiting_seconds", "baseline_seconds", "setup_seconds",   "peak_memory_bytes",
                               "overlap",         "fixed_rounds",     "jitter_ms",       "notes",
                               "trace",           "error_bar_source"};
  if (arguments.text_or_empty("--drop-layers").find('/') != std::string::npos) hidden.erase("drop_layers");
  if (!arguments.has("--new-tokens")) hidden.insert({"first_token_seconds", "seconds_per_token"});
  if (arguments.text_or_empty("--framework").find("native") == std::string::npos) hidden.insert("ot");
  if (!arguments.has("--exact")) hidden.insert("arithmetic");
  if (!has_dealer) hidden.insert("dealer_bytes");
  if (arguments.has("--trace")) hidden.insert("speedup");
  if (is_list(arguments, "--network")) hidden.erase("network");
  if (is_list(arguments, "--jitter")) hidden.erase("jitter_ms");
  if (!is_list(arguments, "--queue")) hidden.insert("queue_bytes");
  if (!is_list(arguments, "--trace")) hidden.insert("trace_file");
  for (std::string key : {"framework", "machine", "model",      "layers", "hidden",  "heads",      "ffn",
                          "threads",   "cores",   "score",      "select", "compact", "link",       "congestion",
                          "loss",      "duplex",  "activation", "norm",   "batch",   "new-tokens", "kv-cache"}) {
    if (is_list(arguments, "--" + key)) continue;
    std::replace(key.begin(), key.end(), '-', '_');
    hidden.insert(key);
  }
  return hidden;
}

/// The distinct notes of rows that come from several threads.
class SweepNotes {
 public:
  void add(std::size_t row, const std::vector<std::string>& notes) {
    const std::lock_guard lock(mutex_);
    for (std::size_t i = 0; i < notes.size(); ++i) {
      Place& first = first_places_.try_emplace(notes[i], row, i).first->second;
      first = std::min(first, Place{row, i});
    }
  }

  /// In the order of their first rows, so that the output does not depend on the number of threads.
  [[nodiscard]] std::vector<std::string> in_order() const {
    std::map<Place, std::string> by_place;
    for (const auto& [note, place] : first_places_) by_place.emplace(place, note);
    std::vector<std::string> notes;
    notes.reserve(by_place.size());
    for (const auto& entry : by_place) notes.push_back(entry.second);
    return notes;
  }

 private:
  using Place = std::pair<std::size_t, std::size_t>;

  std::mutex mutex_;
  std::map<std::string, Place> first_places_;
};

/// Without --format, the extension of --out decides.
Format read_format(const Arguments& arguments) {
  const std::string out = lower_case(arguments.text_or_empty("--out"));
  if (!arguments.has("--format") && out.ends_with(".csv")) return Format::csv;
  if (!arguments.has("--format") && out.ends_with(".json")) return Format::json;
  return arguments.format();
}

/// A sweep of models or of traces, as rows.
struct RowSource {
  std::size_t size;
  std::vector<std::size_t> landmarks;
  /// Each thread makes its own reader, which computes the row at an index and adds that row's notes.
  std::function<std::function<Record(std::size_t, SweepNotes&)>()> make_reader;
};

RowSource model_rows(const Arguments& arguments, Format format) {
  const auto grid = std::make_shared<const SweepGrid>(parse_sweep(arguments));
  return {grid->size(), grid->landmarks(), [grid, format] {
            return [format, runner = SweepRunner(*grid)](std::size_t index, SweepNotes& notes) mutable {
              const SweepResult result = runner.run(index);
              if (result.is_new_assessment) notes.add(index, result.assessment.notes);
              return record_of(result, format);
            };
          }};
}

RowSource trace_rows(const Arguments& arguments, Format format) {
  const ReplaySweepRequest request = parse_replay_sweep(arguments);
  for (const RecordingRequest& each : request.recordings) {
    if (std::error_code missing; std::filesystem::equivalent(each.trace, arguments.text_or_empty("--out"), missing))
      throw InputError("--out: {} is also a trace, which the sweep would replace", quote(each.trace));
  }
  const auto sweep = std::make_shared<const ReplaySweep>(request);
  return {sweep->size(), sweep->landmarks(), [sweep, format] {
            return [sweep, format](std::size_t index, SweepNotes& notes) {
              const ReplaySweep::Result result = sweep->run(index);
              notes.add(index, result.recording.assessment.notes);
              return record_of(result, format);
            };
          }};
}

bool has_dealer(const Record& row) {
  return std::any_of(row.begin(), row.end(),
                     [](const Field& field) { return field.key == "dealer_bytes" && to_plain(field.value) != "0"; });
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = read_format(arguments);
  const bool is_for_people = format != Format::csv && format != Format::json;
  const RowSource rows = (arguments.has("--trace") ? trace_rows : model_rows)(arguments, format);
  const Shard shard = read_shard(arguments, rows.size);
  const std::size_t threads = read_jobs(arguments);
  std::optional<OutputFile> file;
  if (arguments.has("--out")) file.emplace(arguments.text("--out"));

  Table samples;
  SweepNotes of_samples;
  const auto sample = rows.make_reader();
  for (const std::size_t index : rows.landmarks) samples.push_back(sample(index, of_samples));
  const std::set<std::string> hidden =
      is_for_people ? hidden_columns(arguments, std::any_of(samples.begin(), samples.end(), has_dealer))
                    : std::set<std::string>{};
  const auto shown = [&](Record row) {
    if (!is_for_people) return row;
    std::erase_if(row, [&](const Field& field) { return hidden.contains(field.key); });
    return for_people(std::move(row));
  };
  std::transform(samples.begin(), samples.end(), samples.begin(), shown);
  const TableWriter writer(format, samples, 2);

  Progress progress(console);
  Receiver* const receiver = console.receiver;
  const bool writes_text = file || receiver == nullptr;
  const auto write = [&](const std::string& text) {
    if (!writes_text) return;
    if (!file && console.out_is_terminal) progress.clear();
    file ? file->write(text) : console.print(text);
  };
  write(writer.begin());
  const std::size_t count = shard.end - shard.first;
  // Neighbouring points of a model share their pricing, so they go to one thread. A trace's points share nothing and
  // may take seconds each, so smaller jobs keep all threads busy.
  const std::size_t job_size =
      arguments.has("--trace") ? std::clamp<std::size_t>(count / (8 * threads), 1, points_per_job) : points_per_job;
  std::size_t done = 0;
  SweepNotes notes;
  const std::size_t jobs = ceil_div(count, job_size);
  std::vector<Table> rows_of_job(receiver != nullptr ? jobs : 0);
  const auto make_worker = [&] {
    return [&, read = rows.make_reader()](std::size_t job) {
      std::string text;
      const std::size_t first = shard.first + job * job_size;
      for (std::size_t i = first; i < std::min(first + job_size, shard.end); ++i) {
        stop_if_cancelled();
        Record row = shown(read(i, notes));
        if (writes_text) text += writer.row(row, i == shard.first);
        if (receiver != nullptr) rows_of_job[job].push_back(std::move(row));
      }
      return text;
    };
  };
  run_in_order(jobs, threads, make_worker, [&](const std::string& text) {
    write(text);
    if (receiver != nullptr) receiver->take_rows(std::exchange(rows_of_job[done / job_size], {}));
    done = std::min(done + job_size, count);
    progress.show("sweep", done, count);
  });
  write(writer.end());
  if (file) file->commit();
  progress.clear();
  console.print_notes(notes.in_order());
  return exit_done;
}

}  // namespace

Command sweep_command() {
  return {
      "sweep",
      "Predict every combination of some values, a row for each",
      {"secdtd sweep --tokens 64,128 --bandwidth 10Mbps..10Gbps:50 --rtt 1ms..100ms:20 --drop none,secdtd --out s.csv",
       "secdtd sweep --framework bolt,iron,native --network lan,wan,mobile --drop secdtd --drop-layers 1/1,5/1,5,8",
       "secdtd sweep --framework bumblebee --model gpt2 --new-tokens 1..64:4 --kv-cache on,off --batch 1,8",
       "secdtd sweep --trace run.json --network lan,wan,mobile --link ideal,tcp --congestion cubic,bbr", "",
       "Names, sizes, counts, --bandwidth and --rtt can be lists. A..B:N is N numbers on a log scale.",
       "'/' parts the plans of --drop-layers."},
      scenario_flags() + Flags{{"--trace", "FILES", "replays recorded or captured runs instead"},
                               {"--out", "FILE", "writes there, whole or not at all; .csv or .json sets the format"},
                               shard_flag(),
                               jobs_flag(),
                               format_flag()},
      run};
}

}  // namespace secdtd::cli
