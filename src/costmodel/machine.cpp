#include "costmodel/machine.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/presets.hpp"
#include "base/text.hpp"
#include "costmodel/native/first_units.hpp"

namespace secdtd {
namespace {

constexpr std::string_view folder = "configs/machines";

template <typename Map>
void allow_keys_of(const JsonValue& object, const Map& known, std::vector<std::string_view> names = {}) {
  for (const auto& entry : known) names.emplace_back(entry.first);
  object.allow_keys(names);
}

void read_run_settings(const JsonValue& object, Machine& machine) {
  if (const auto cores = object.find("cores")) machine.cores = cores->count(1, most_cores);
  if (const auto workers = object.find("workers")) machine.workers = workers->count(1, most_workers);
  if (const auto link = object.find("link")) {
    machine.link = parse_enum<sim::LinkModel>(link->text(), link->where(), sim::link_model_names);
  }
  if (const auto duplex = object.find("duplex")) {
    machine.duplex = parse_enum<sim::Duplex>(duplex->text(), duplex->where(), sim::duplex_names);
  }
  if (const auto slowdown = object.find("slowdown")) {
    allow_keys_of(*slowdown, machine.libraries);
    for (const std::string& library : slowdown->keys())
      machine.libraries[library].slowdown = slowdown->at(library).number(1e-4, 1e4);
  }
}

void read_framework_settings(const JsonValue& frameworks, std::string_view family, Machine& machine) {
  const std::vector<std::string> families = preset_names("configs/frameworks");
  frameworks.allow_keys(std::vector<std::string_view>(families.begin(), families.end()));
  for (const std::string& name : frameworks.keys()) {
    const JsonValue settings = frameworks.at(name);
    settings.allow_keys({"source", "cores", "workers", "link", "duplex", "slowdown", "variant", "parameters"});
    // The other frameworks' settings are read too, to find their mistakes.
    Machine changed = machine;
    read_run_settings(settings, changed);
    changed.source = printable(settings.text_or("source", machine.source));
    if (const auto parameters = settings.find("parameters")) {
      changed.variant_parameters = parameters;
      changed.variant = printable(settings.at("variant").text());
    }
    if (name == family) machine = std::move(changed);
  }
}

/// The default profile defines which libraries and units there are.
void declare_units(const JsonValue& unit_times, Machine& machine) {
  for (const std::string& library : unit_times.keys()) {
    for (const std::string& unit : unit_times.at(library).keys()) {
      if (unit == "source") continue;
      UnitTable& table = machine.libraries[library];
      table.times[unit] = table.default_times[unit] = unit_times.at(library).at(unit).duration();
    }
  }
}

}  // namespace

Seconds Machine::unit_time(std::string_view library, std::string_view unit) const {
  const auto table = libraries.find(library);
  require(table != libraries.end() && table->second.times.contains(unit), "the default profile lacks a unit");
  return table->second.times.find(unit)->second * table->second.slowdown;
}

void Machine::override_unit_times(const JsonValue& unit_times) {
  allow_keys_of(unit_times, libraries);
  for (const std::string& library : unit_times.keys()) {
    const JsonValue given = unit_times.at(library);
    UnitTable& table = libraries[library];
    if (library == "native" && has_first_units(given)) {
      migrate_first_units(given, table);
      continue;
    }
    allow_keys_of(given, table.times, {"source"});
    table.source = printable(given.text_or("source", given.where()));
    for (auto& [unit, time] : table.times) {
      if (const auto value = given.find(unit)) time = value->duration();
    }
  }
}

Machine load_machine(const std::string& preset_or_path, std::string_view family) {
  const JsonValue file = JsonValue::parse_settings(preset_or_file(folder, preset_or_path, "--machine"));
  file.expect_format("secdtd-machine", machine_version);
  file.allow_keys({"format", "version", "name", "source", "extends", "cores", "workers", "link", "duplex", "unit_times",
                   "slowdown", "frameworks"});
  Machine machine;
  if (lower_case(preset_or_path) == default_machine) {
    declare_units(file.at("unit_times"), machine);
  } else {
    const std::string base = lower_case(file.text_or("extends", default_machine));
    const std::vector<std::string> presets = preset_names(folder);
    if (std::find(presets.begin(), presets.end(), base) == presets.end()) {
      file.at("extends").reject(fmt::format("is not one of the presets {}", join(presets)));
    }
    machine = load_machine(base, family);
  }
  machine.name = printable(file.text_or("name", preset_or_path));
  machine.source = printable(file.text_or("source", ""));
  if (const auto unit_times = file.find("unit_times")) machine.override_unit_times(*unit_times);
  read_run_settings(file, machine);
  if (const auto frameworks = file.find("frameworks")) read_framework_settings(*frameworks, family, machine);
  return machine;
}

}  // namespace secdtd
