#include <filesystem>

#include "base/output_file.hpp"
#include "base/text.hpp"
#include "check_tables.hpp"
#include "commands.hpp"
#include "report/sections.hpp"
#include "scenario_flags.hpp"
#include "validation/validate.hpp"

namespace secdtd::cli {
namespace {

/// A list of frameworks narrows their comparison, and the first is the subject.
Page page_of_run(const Arguments& arguments) {
  const std::string listed = arguments.text("--framework");
  const std::vector<std::string_view> names = split(listed, ',');
  return run_page(parse_scenario(arguments.with("--framework", std::string(names.front()))),
                  {names.begin() + 1, names.end()});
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
  std::vector<std::string_view> input_paths = split(accuracy, ',');
  const std::string sweep = arguments.text_or_empty("--sweep");
  input_paths.emplace_back(sweep);
  for (const std::string_view path : input_paths) {
    if (std::error_code missing; std::filesystem::equivalent(path, arguments.text("--out"), missing))
      throw InputError("--out: {} is also an input, which the page would replace", quote(path));
  }
  OutputFile file(arguments.text("--out"));
  if (arguments.has("--sweep")) arguments.forbid(names_of(scenario_flags()), "to a saved --sweep");
  Page page = arguments.has("--sweep") ? sweep_page(read_text_file(sweep, Bytes{200'000'000})) : page_of_run(arguments);
  if (arguments.has("--accuracy")) {
    std::vector<TextFile> results;
    for (const std::string_view path : split(accuracy, ','))
      results.push_back(read_text_file(std::string(path), Bytes{200'000'000}));
    page.sections.insert(page.sections.end() - 1, accuracy_section(results));
  }
  page.sections.push_back(
      {"validation", "How far to trust it",
       "The model's errors against the real measurements that ship with it, as secdtd validate prints them.", "",
       summary_table(validate(load_machine(std::string(default_machine), "bolt")))});
  page.command = arguments.command_line();
  if (arguments.has("--export")) export_sections(page, arguments.text("--export"));
  file.commit(to_html(page));
  console.note(page.answer);
  console.print_notes(page.notes);
  console.note(fmt::format("Wrote {}.", printable(arguments.text("--out"))));
  return exit_done;
}

}  // namespace

Command report_command() {
  return {"report",
          "Write one HTML page of charts and tables, for a run or a saved sweep",
          {"secdtd report --drop secdtd --drop-layers 1,5,8 --out report.html --export figures",
           "secdtd report --framework bolt,bumblebee --drop secdtd --accuracy plan.json --out comparison.html",
           "secdtd report --sweep sweep.csv --out sweep.html"},
          scenario_flags() +
              Flags{{"--sweep", "FILE", "reports on the CSV or JSON of a sweep instead"},
                    {"--accuracy", "FILES", "the JSON of evaluate or plan, to plot accuracy against speed-up"},
                    {"--out", "FILE", "where the page goes", "report.html"},
                    {"--export", "DIR", "also writes each chart as SVG, and each table as CSV, Markdown and LaTeX"}},
          run};
}

}  // namespace secdtd::cli
