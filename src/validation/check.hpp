#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace secdtd {

/// What a reference figure was to the model that it is compared with.
enum class Role : std::uint8_t {
  predicted,  ///< held out
  fitted,     ///< a constant was fitted to it
  derived,    ///< a recipe was read off it, so agreement shows no more than that the reading is right
};
inline constexpr std::array<std::string_view, 3> role_names{"predicted", "fitted", "derived"};

constexpr std::string_view name_of(Role role) { return role_names.at(static_cast<std::size_t>(role)); }

struct Check {
  std::string label;
  double model;
  double reference;
  Role role = Role::predicted;

  /// In percent, signed.
  [[nodiscard]] double error() const { return model == reference ? 0 : 100 * (model / reference - 1); }
};

/// Checks of one kind, and the bounds in percent that their errors must keep.
struct CheckGroup {
  std::string name;
  std::string_view unit;
  double median_bound;
  double worst_bound;
  std::vector<Check> checks;

  [[nodiscard]] double median_error() const;
  [[nodiscard]] double worst_error() const;
  [[nodiscard]] bool ok() const { return median_error() <= median_bound && worst_error() <= worst_bound; }
};

using CheckGroups = std::vector<CheckGroup>;

}  // namespace secdtd
