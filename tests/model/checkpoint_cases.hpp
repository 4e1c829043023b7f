#pragma once

#include <nlohmann/json.hpp>

#include "checkpoint_copy.hpp"

// The changed checkpoints that tools/python/make_checkpoint_cases.py describes, with the libraries' answers.
namespace secdtd::testing {

inline const nlohmann::json& checkpoint_cases() {
  static const nlohmann::json cases = nlohmann::json::parse(std::ifstream(fixture("checkpoint-cases/cases.json")));
  return cases;
}

inline const nlohmann::json& checkpoint_case(std::string_view name) {
  for (const nlohmann::json& each : checkpoint_cases()) {
    if (each.at("name") == std::string(name)) return each;
  }
  throw std::logic_error("there is no such case");
}

class CaseFolder : public CheckpointCopy {
 public:
  explicit CaseFolder(const nlohmann::json& description) : CheckpointCopy(description.at("base").get<std::string>()) {
    for (const nlohmann::json& edit : description.at("edits")) apply(edit);
  }

  /// A JSON merge patch, in which null removes a key. The file need not exist yet.
  void patch(std::string_view file, std::string_view changes) const {
    std::filesystem::create_directories(std::filesystem::path(path(file)).parent_path());
    nlohmann::json value = std::filesystem::exists(path(file)) ? nlohmann::json::parse(read(file)) : nlohmann::json();
    value.merge_patch(nlohmann::json::parse(changes));
    write(file, value.dump());
  }

 private:
  void apply(const nlohmann::json& edit) const {
    const std::string file = edit.at("file");
    if (edit.contains("patch")) patch(file, edit["patch"].dump());
    if (edit.contains("copy")) std::filesystem::copy(fixture(edit["copy"].get<std::string>()), path(file));
    if (edit.contains("replace"))
      replace(file, edit["replace"][0].get<std::string>(), edit["replace"][1].get<std::string>());
    if (edit.contains("remove")) remove(file);
  }
};

}  // namespace secdtd::testing
