#include "validation/validate.hpp"

#include <algorithm>

#include "base/output_file.hpp"
#include "base/text.hpp"
#include "check_tables.hpp"
#include "commands.hpp"
#include "scenario_flags.hpp"
#include "validation/bar_coverage.hpp"

namespace secdtd::cli {
namespace {

Table coverage_table(const std::vector<Residual>& residuals) {
  Table table;
  for (const BarCoverage& each : bar_coverage_of(residuals)) {
    table.push_back(
        {{"group", each.group},
         {"points", each.points},
         {"inside", each.inside},
         {"coverage", percent(100 * static_cast<double>(each.inside) / static_cast<double>(each.points), 0)},
         {"median_half_width", percent(100 * each.median_half_width)},
         {"widest_half_width", percent(100 * each.widest_half_width)}});
  }
  return table;
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const CheckGroups groups = validate(load_machine(arguments.text("--machine"), "bolt"));
  const bool ok = std::all_of(groups.begin(), groups.end(), [](const CheckGroup& group) { return group.ok(); });
  const bool in_full = !arguments.has("--summary");
  std::string text;
  Table checks;
  for (const CheckGroup& group : groups) {
    if (in_full) text += fmt::format("{}\n{}\n", group.name, render(check_table(group)));
    const Table rows = check_table(group, true);
    checks.insert(checks.end(), rows.begin(), rows.end());
  }
  const std::vector<Residual> residuals = residuals_of(groups);
  if (arguments.has("--write-residuals")) OutputFile(arguments.text("--write-residuals")).commit(to_csv(residuals));
  const Table coverage = coverage_table(residuals);
  text += fmt::format("Error bars, each made without its point's own link where others remain\n{}\n", render(coverage));
  const Table summary = group_table(groups);
  const Table unvalidated = unvalidated_table(groups);
  std::vector<std::string> remarks;
  for (const CheckGroup& group : groups) {
    if (!group.remark.empty()) remarks.push_back(fmt::format("{}: {}", group.name, group.remark));
  }
  text += fmt::format("{}\nUnvalidated\n{}\n{}\n\n{}\n", render(summary_table(groups)), render(unvalidated),
                      join(remarks, "\n"),
                      ok ? "All errors are within their bounds." : "Some errors are past their bounds.");
  Record record{{"ok", ok}, {"groups", rows_of(summary)}, {"unvalidated", rows_of(unvalidated)}};
  record.push_back({"error_bars", rows_of(coverage)});
  record.push_back({"remarks", list_of(remarks)});
  if (in_full) record.push_back({"checks", rows_of(checks)});
  console.print_result(format, text, record, in_full ? checks : summary);
  return ok ? exit_done : exit_failed;
}

}  // namespace

Command validate_command() {
  return {"validate",
          "Compare the predictions with every reference measurement that ships",
          {"secdtd validate --summary", "secdtd validate --format csv"},
          {{"--summary", "", "prints only each group's median and worst error"},
           {"--machine", "NAME", "a profile to try on the measurements from epyc-zen5", std::string(default_machine)},
           {"--write-residuals", "FILE", "writes what error bars are made of; traces/residuals.csv is built in"},
           format_flag()},
          run};
}

}  // namespace secdtd::cli
