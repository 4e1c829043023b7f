#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "costmodel/cost_model.hpp"

namespace secdtd {

/// A framework's constants. A value outside its range is an InputError that names the file that set it.
class Parameters {
 public:
  Parameters() = default;
  explicit Parameters(const JsonValue& defaults);

  /// Replaces the values that `changes` names.
  void apply(const JsonValue& changes);

  [[nodiscard]] std::uint64_t count(std::string_view name, std::uint64_t least, std::uint64_t most) const;
  [[nodiscard]] std::uint64_t power_of_two(std::string_view name, std::uint64_t least, std::uint64_t most) const;
  [[nodiscard]] double number(std::string_view name, double least, double most) const;
  [[nodiscard]] bool flag(std::string_view name) const;

 private:
  [[nodiscard]] const JsonValue& at(std::string_view name) const;

  std::map<std::string, JsonValue, std::less<>> values_;
};

struct Framework {
  std::string name;
  std::string family;  ///< the preset whose mechanisms it has
  Parameters parameters;
  std::optional<JsonValue> unit_times;  ///< replace the machine's
  std::string source;

  [[nodiscard]] bool is_preset() const { return name == family; }
};

/// A preset, or a file that extends one.
Framework load_framework(const std::string& preset_or_path);

std::unique_ptr<CostModel> make_cost_model(const Framework& framework, const ModelShape& model, const Machine& machine);

}  // namespace secdtd
