#include <algorithm>
#include <filesystem>

#include "base/output_file.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "evaluation_report.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

/// A file itself, or the JSON files of a folder.
std::vector<std::string> files_at(const std::string& path) {
  std::error_code error;
  if (!std::filesystem::is_directory(path, error)) return {path};
  std::vector<std::string> files;
  for (const auto& entry : std::filesystem::directory_iterator(path, error)) {
    if (entry.path().extension() == ".json") files.push_back(entry.path().string());
  }
  if (files.empty()) throw InputError("--parts: {} has no .json file that can be read", quote(path));
  std::sort(files.begin(), files.end());
  return files;
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const std::string parts = arguments.text("--parts");
  std::vector<TextFile> files;
  for (const std::string_view part : split(parts, ',')) {
    for (const std::string& path : files_at(std::string(part)))
      files.push_back(read_text_file(path, largest_data_file));
  }
  const Evaluation whole = merge_evaluations(files);
  if (arguments.has("--out")) OutputFile(arguments.text("--out")).commit(to_json(whole));
  print_evaluation(console, format, whole);
  return exit_done;
}

}  // namespace

Command merge_command() {
  return {"merge",
          "Join the shards of an evaluation, and report on the whole",
          {"secdtd merge --parts parts", "secdtd merge --parts 1.json,2.json --format json"},
          {{"--parts", "PATHS", "files from `evaluate --shard I/N --out FILE`, or a folder of them"},
           {"--out", "FILE", "saves every prediction"},
           format_flag()},
          run};
}

}  // namespace secdtd::cli
