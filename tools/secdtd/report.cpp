#include <filesystem>

#include "base/output_file.hpp"
#include "base/text.hpp"
#include "check_tables.hpp"
#include "commands.hpp"
#include "receiver.hpp"
#include "report/sections.hpp"
#include "scenario_flags.hpp"
#include "validation/validate.hpp"

namespace secdtd::cli {
namespace {

/// The page is about the first framework listed. If others follow, it is compared with those only.
Page page_of_run(const Arguments& arguments) {
  const std::string listed = arguments.text("--framework");
  const std::vector<std::string_view> names = split(listed, ',');
  return run_page(parse_scenario(arguments.with("--framework", std::string(names.front()))),
                  {names.begin() + 1, names.end()});
}

/// The page is about the first trace listed, and compares it with the others.
Page page_of_traces(const Arguments& arguments) {
  arguments.forbid({"--accuracy"}, "to a replay of --trace");
  const std::string listed = arguments.text("--trace");
  std::vector<RecordingRequest> recordings;
  for (const std::string_view name : split(listed, ','))
    recordings.push_back(parse_replay(arguments.with("--trace", std::string(name))).recording);
  return trace_page(recordings, parse_network(arguments));
}

Page page_of(const Arguments& arguments) {
  if (!arguments.has("--sweep")) return arguments.has("--trace") ? page_of_traces(arguments) : page_of_run(arguments);
  arguments.forbid(names_of(scenario_flags() + Flags{{"--trace"}}), "to a saved --sweep");
  return sweep_page(read_text_file(arguments.text("--sweep"), Bytes{200'000'000}));
}

/// Made once, since it is the same for every page and takes longer than the rest of one.
const Table& validation_table() {
  static const Table table = summary_table(validate(load_machine(std::string(default_machine), "bolt")));
  return table;
}

void export_sections(const Page& page, const std::string& folder) {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (error) throw InputError("--export: {} cannot be made: {}", quote(folder), error.message());
  for (const Section& section : page.sections) {
    const auto write = [&](std::string_view extension, const std::string& text) {
      if (!text.empty()) OutputFile(fmt::format("{}/{}.{}", folder, section.id, extension)).commit(text);
    };
    write("svg", section.chart);
    write("csv", render(section.table, Format::csv));
    write("md", render(section.table, Format::markdown));
    write("tex", render(section.table, Format::latex));
  }
}

int run(const Arguments& arguments, const Console& console) {
  const std::string accuracy = arguments.text_or_empty("--accuracy");
  const std::string listed_inputs = accuracy + "," + arguments.text_or_empty("--trace");
  std::vector<std::string_view> input_paths = split(listed_inputs, ',');
  const std::string sweep = arguments.text_or_empty("--sweep");
  input_paths.emplace_back(sweep);
  for (const std::string_view path : input_paths) {
    if (std::error_code missing; std::filesystem::equivalent(path, arguments.text("--out"), missing))
      throw InputError("--out: {} is also an input, which the page would replace", quote(path));
  }
  std::optional<OutputFile> file;
  if (console.receiver == nullptr || arguments.has("--out")) file.emplace(arguments.text("--out"));
  Page page = page_of(arguments);
  if (arguments.has("--accuracy")) {
    std::vector<TextFile> results;
    for (const std::string_view path : split(accuracy, ','))
      results.push_back(read_text_file(std::string(path), Bytes{200'000'000}));
    page.sections.insert(page.sections.end() - 1, accuracy_section(results));
  }
  page.sections.push_back(
      {"validation", "How far to trust it",
       "The model's errors against the real measurements that ship with it, as secdtd validate prints them.", "",
       validation_table(), true});
  page.command = arguments.command_line();
  if (arguments.has("--export")) export_sections(page, arguments.text("--export"));
  if (file) file->commit(to_html(page));
  if (console.receiver != nullptr) {
    console.print_notes(page.notes);
    console.receiver->take_page(std::move(page));
    return exit_done;
  }
  console.note(page.answer);
  console.print_notes(page.notes);
  console.note(fmt::format("Wrote {}.", printable(arguments.text("--out"))));
  return exit_done;
}

}  // namespace

Command report_command() {
  return {"report",
          "Write one HTML page of charts and tables, for a run, a trace or a saved sweep",
          {"secdtd report --drop secdtd --drop-layers 1,5,8 --out report.html --export figures",
           "secdtd report --framework bolt,bumblebee --drop secdtd --accuracy plan.json --out comparison.html",
           "secdtd report --trace run.json --network wan --out run.html",
           "secdtd report --sweep sweep.csv --out sweep.html"},
          scenario_flags() +
              Flags{{"--trace", "FILES", "reports on a recorded or captured run instead, beside any others listed"},
                    {"--sweep", "FILE", "reports on the CSV or JSON of a sweep instead"},
                    {"--accuracy", "FILES", "the JSON of evaluate or plan, to plot accuracy against speed-up"},
                    {"--out", "FILE", "where the page goes", "report.html"},
                    {"--export", "DIR", "also writes each chart as SVG, and each table as CSV, Markdown and LaTeX"}},
          run};
}

}  // namespace secdtd::cli
